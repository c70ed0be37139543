//! Chooses one node's patch and degree, and solves its least-squares problem for the weights.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use hashbrown::HashSet;

use super::frame::{Frame, form};
use super::neighbourhood::Neighbourhood;
use super::sites::{Sample, UNIQUE};
use super::{Block, PAIRS, StencilKey};
use crate::point::{Point, step, sub};
use crate::space::Key;

/// Unless the user sets the rings, a patch grows until it has this many data for each coefficient.
const DATA_PER_COEFFICIENT: f64 = 1.5;
/// A patch does not grow through a point with more cells than this, since all of their nodes' patches would.
const HUB: usize = 256;
/// Limits on Σ |weights|, by which a fit can enlarge the data's variation: the patch grows above
/// the first, and the degree drops above the second. Regular meshes have round gains, so with round
/// limits rounding would decide.
const GOOD_GAIN: f64 = 6.0137;
const WORST_GAIN: f64 = 60.137;
/// A larger patch must lower the gain by this factor to earn its bias.
const WORTH_GROWING: f64 = 0.9137;
/// A monomial counts as determined if this share of its square is not explained by the earlier ones.
const LEAST_PIVOT: f64 = 1e-10;
/// The same, when the fit may go on without it.
const LEAST_USEFUL_PIVOT: f64 = 1e-3;

pub struct Fitter<'a> {
    around: &'a Neighbourhood,
    key: &'a StencilKey,
    dimension: usize,
    /// The patch's cells, ring after ring, and where each ring ends.
    cells: Vec<u32>,
    ring_ends: Vec<usize>,
    seen_cells: HashSet<u32>,
    seen_points: HashSet<u32>,
    /// The data, with copies of a point next to each other, and where each distinct datum ends.
    samples: Vec<(Sample, Key)>,
    row_ends: Vec<usize>,
    /// The monomials in use, and all of them for each number of axes.
    powers: Vec<[usize; 3]>,
    all_powers: [Vec<[usize; 3]>; 4],
    /// [datum][monomial]
    design: Vec<f64>,
    /// The inverse of Σ aaᵀ over the rows a of `design`, and that sum's diagonal.
    inverse: Vec<f64>,
    squares: Vec<f64>,
    combination: Vec<f64>,
    /// [functional][datum]; the value comes first even if it is not wanted.
    weights: Vec<f64>,
}

impl<'a> Fitter<'a> {
    pub fn new(around: &'a Neighbourhood, key: &'a StencilKey, dimension: usize) -> Self {
        Self {
            around,
            key,
            dimension,
            cells: Vec::new(),
            ring_ends: Vec::new(),
            seen_cells: HashSet::new(),
            seen_points: HashSet::new(),
            samples: Vec::new(),
            row_ends: Vec::new(),
            powers: Vec::new(),
            design: Vec::new(),
            all_powers: [0, 1, 2, 3].map(|axes| monomials(axes, key.degree)),
            inverse: Vec::new(),
            squares: Vec::new(),
            combination: Vec::new(),
            weights: Vec::new(),
        }
    }

    /// Adds the stencil of the node at `point` to `block`. Returns whether it has the full degree.
    pub fn fit(&mut self, point: u32, position: Point, block: &mut Block) -> bool {
        self.start(point);
        let full = self.choose(position);
        let rows = self.row_ends.len();
        let starts = std::iter::once(&0).chain(&self.row_ends);
        for (row, (&start, &end)) in starts.zip(&self.row_ends).enumerate() {
            // A datum is the mean of what the patch's cells hold at that point.
            for same in self.samples[start..end].chunk_by(|a, b| a.0.tuple == b.0.tuple) {
                let wanted = self.weights[row..].iter().step_by(rows).skip(usize::from(self.key.order > 0));
                let share = same.len() as f64 / (end - start) as f64;
                block.tuples.push(same[0].0.tuple);
                block.weights.iter_mut().zip(wanted).for_each(|(stored, weight)| stored.push(share * weight));
            }
        }
        full
    }

    /// Leaves the chosen fit's samples and weights in place.
    fn choose(&mut self, position: Point) -> bool {
        let degree = self.key.degree;
        self.search(position, degree, false) || !(0..=degree).rev().any(|degree| self.search(position, degree, true))
    }

    /// Grows the patch until the fit is good, or settles for the best that is safe. Tells if there is one.
    fn search(&mut self, position: Point, degree: usize, lenient: bool) -> bool {
        let last = self.key.most_rings();
        let spare = if self.key.rings.is_some() { 1.0 } else { DATA_PER_COEFFICIENT };
        let least_data = if lenient { 0.0 } else { coefficients(self.dimension, degree) as f64 };
        // (monomials, gain, rings)
        let mut best: Option<(usize, f64, usize)> = None;
        for rings in self.key.rings.unwrap_or(1)..=last {
            let is_last = !self.collect(rings) || rings == last;
            if self.row_ends.len() as f64 >= least_data * if is_last { 1.0 } else { spare } {
                let (gain, complete) = self.solve(position, rings, degree, lenient);
                let count = self.powers.len();
                if gain <= GOOD_GAIN && complete && (!lenient || rings >= degree) {
                    return true;
                }
                if gain <= WORST_GAIN
                    && best.is_none_or(|(most, least, _)| count > most || count == most && gain < WORTH_GROWING * least)
                {
                    best = Some((count, gain, rings));
                }
            }
            if is_last {
                break;
            }
        }
        let Some((.., rings)) = best else { return false };
        self.collect(rings);
        self.solve(position, rings, degree, lenient);
        true
    }

    fn start(&mut self, point: u32) {
        self.seen_cells.clear();
        self.seen_points.clear();
        self.seen_points.insert(point);
        self.cells.clear();
        self.cells.extend(self.around.cells_at(point).iter().filter(|&&cell| self.seen_cells.insert(cell)));
        self.ring_ends.clear();
        self.ring_ends.extend([0, self.cells.len()]);
    }

    /// Gathers the data of so many rings. Returns whether the last ring added any cell.
    fn collect(&mut self, rings: usize) -> bool {
        let sites = &self.around.cells;
        while let [.., start, end] = self.ring_ends[..]
            && self.ring_ends.len() <= rings
        {
            for index in start..end {
                let cell = self.cells[index] as usize;
                for &corner in &sites.nodes.get(cell)[..sites.sites[cell].corner_count as usize] {
                    if self.seen_points.insert(corner) && self.around.cells_at(corner).len() <= HUB {
                        self.cells
                            .extend(self.around.cells_at(corner).iter().filter(|&&cell| self.seen_cells.insert(cell)));
                    }
                }
            }
            self.ring_ends.push(self.cells.len());
        }
        let cells = self.cells[..self.ring_ends[rings]].iter().map(|&cell| cell as usize);
        self.samples.clear();
        self.row_ends.clear();
        if self.key.data == 0 {
            self.samples.extend(cells.map(|cell| (sites.sites[cell].centre, UNIQUE)));
        } else {
            cells.for_each(|cell| self.samples.extend(sites.samples.get(cell)));
            self.samples.sort_unstable_by_key(|&(sample, name)| (name, sample.tuple));
        }
        if self.key.data == 1 {
            self.row_ends.extend(
                self.samples.chunk_by(|a, b| a.1 == b.1).scan(0, |end, copies| Some((*end += copies.len(), *end).1)),
            );
        } else {
            self.row_ends.extend(1..=self.samples.len());
        }
        self.ring_ends[rings] > self.ring_ends[rings - 1]
    }

    /// Computes the weights. Returns their gain, which is infinite if the data do not determine the
    /// fit, and whether every monomial is used. A `lenient` fit drops the axes and monomials that they do not determine.
    fn solve(&mut self, position: Point, rings: usize, degree: usize, lenient: bool) -> (f64, bool) {
        let sites = self.cells[..self.ring_ends[rings]].iter().map(|&cell| &self.around.cells.sites[cell as usize]);
        let mut frame = Frame::new(position, sites, self.dimension);
        if lenient {
            frame = frame.fitted_to(self.samples.iter().map(|(sample, _)| sample.position));
        }
        let axes = frame.axes.len();
        self.powers.clear();
        self.powers.extend(self.all_powers[axes].iter().take(coefficients(axes, degree)));
        loop {
            self.fill_design(&frame, degree);
            match self.invert(if lenient { LEAST_USEFUL_PIVOT } else { LEAST_PIVOT }) {
                None => break,
                Some(weak) if !lenient || weak == 0 => return (f64::INFINITY, false),
                Some(weak) => {
                    let dropped = self.powers[weak];
                    self.powers.retain(|powers| (0..3).any(|k| powers[k] < dropped[k]));
                }
            }
        }
        let (rows, n) = (self.row_ends.len(), self.powers.len());
        self.weights.clear();
        for index in 0..if self.key.order == 0 { 1 } else { 1 + self.key.functionals() } {
            self.combination.clear();
            self.combination.resize(n, 0.0);
            for (column, &powers) in self.inverse.chunks_exact(n).zip(&self.powers) {
                let factor = functional(&frame, self.key.order, index, powers);
                self.combination
                    .iter_mut()
                    .zip(column)
                    .filter(|_| factor != 0.0)
                    .for_each(|(sum, entry)| *sum += factor * entry);
            }
            let weight = |row: &[f64]| row.iter().zip(&self.combination).map(|(a, b)| a * b).sum::<f64>();
            self.weights.extend(self.design.chunks_exact(n).map(weight));
        }
        (self.weights[..rows].iter().map(|weight| weight.abs()).sum(), n == coefficients(axes, degree))
    }

    fn fill_design(&mut self, frame: &Frame, degree: usize) {
        let n = self.powers.len();
        self.design.clear();
        self.design.resize(self.row_ends.len() * n, 0.0);
        for (index, (row, &end)) in self.design.chunks_exact_mut(n).zip(&self.row_ends).enumerate() {
            let offset = sub(self.samples[end - 1].0.position, frame.origin);
            let cell = (self.key.data == 0).then(|| self.cells[index] as usize);
            match cell {
                Some(cell) if degree > 2 => {
                    for &(at, weight) in self.around.cells.clouds.get(cell) {
                        add_monomials(row, &self.powers, degree, frame.place(step(offset, 1.0, at)), weight);
                    }
                }
                _ => add_monomials(row, &self.powers, degree, frame.place(offset), 1.0),
            }
            // The mean of a quadratic is its value at the centroid plus the cell's second moment.
            if let Some(cell) = cell.filter(|_| degree == 2) {
                for (entry, powers) in row.iter_mut().zip(&self.powers) {
                    if let Some([a, b]) = two_axes(*powers) {
                        *entry += form(&self.around.cells.sites[cell].spread, frame.axes[a], frame.axes[b]);
                    }
                }
            }
        }
    }

    /// Inverts the normal equations. Returns a monomial that the data do not determine, if there is one.
    fn invert(&mut self, least_pivot: f64) -> Option<usize> {
        let n = self.powers.len();
        let design = MatRef::from_row_major_slice(&self.design, self.row_ends.len(), n);
        self.inverse.resize(n * n, 0.0);
        let normal = MatMut::from_column_major_slice_mut(&mut self.inverse, n, n);
        matmul(normal, Accum::Replace, design.transpose(), design, 1.0, Par::Seq);
        let (matrix, pivot_row) = (&mut self.inverse, &mut self.combination);
        self.squares.clear();
        self.squares.extend(matrix.iter().step_by(n + 1));
        // Gauss-Jordan in the order of the monomials, so that the higher ones give way.
        for k in 0..n {
            let pivot = matrix[k * n + k];
            if pivot <= least_pivot * self.squares[k] + 1e-20 {
                return Some(k);
            }
            matrix[k * n + k] = 1.0;
            pivot_row.clear();
            pivot_row.extend(matrix[k * n..][..n].iter().map(|entry| entry * pivot.recip()));
            for row in matrix.chunks_exact_mut(n) {
                let factor = std::mem::take(&mut row[k]);
                row.iter_mut().zip(&*pivot_row).for_each(|(entry, other)| *entry -= factor * other);
            }
            matrix[k * n..][..n].copy_from_slice(pivot_row);
        }
        // A dependence can hide behind several fair pivots, but not from the inverse.
        (0..n).rev().find(|&k| matrix[k * n + k] * self.squares[k] * LEAST_PIVOT > 1.0)
    }
}

fn coefficients(dimension: usize, degree: usize) -> usize {
    (1..=dimension).fold(1, |count, k| count * (degree + k) / k)
}

/// Exponents by rising degree, the first axis leading.
fn monomials(dimension: usize, degree: usize) -> Vec<[usize; 3]> {
    let all = (0..=degree)
        .flat_map(|total| (0..=total).flat_map(move |k| (0..=total - k).map(move |j| [total - j - k, j, k])));
    all.filter(|powers| powers[dimension..].iter().all(|&power| power == 0)).collect()
}

#[inline(always)]
fn add_monomials(row: &mut [f64], powers: &[[usize; 3]], degree: usize, at: Point, weight: f64) {
    let mut ladder = [[weight, 1.0, 1.0]; crate::options::MAX_PATCH_DEGREE as usize + 1];
    (1..=degree).for_each(|n| ladder[n] = [0, 1, 2].map(|k| ladder[n - 1][k] * at[k]));
    row.iter_mut().zip(powers).for_each(|(entry, &[i, j, k])| *entry += ladder[i][0] * ladder[j][1] * ladder[k][2]);
}

/// The axes of a quadratic monomial.
#[inline(always)]
fn two_axes([i, j, k]: [usize; 3]) -> Option<[usize; 2]> {
    (i + j + k == 2)
        .then(|| [if i > 0 { 0 } else { 2 - usize::from(j > 0) }, if k > 0 { 2 } else { usize::from(j > 0) }])
}

/// A monomial's value at the node for `index` 0, and otherwise one of its derivatives of that order.
fn functional(frame: &Frame, order: usize, index: usize, powers: [usize; 3]) -> f64 {
    match (index.checked_sub(1), order, powers.iter().sum::<usize>()) {
        (None, _, 0) => 1.0,
        (Some(axis), 1, 1) => frame.axes[powers[1] + 2 * powers[2]][axis],
        (Some(pair), 2, 2) => {
            let ((i, j), [a, b]) = (PAIRS[pair], two_axes(powers).unwrap_or_default().map(|k| frame.axes[k]));
            a[i] * b[j] + a[j] * b[i]
        }
        _ => 0.0,
    }
}
