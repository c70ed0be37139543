//! A cell as a line meets it: a plane for each side, and polynomials in its reference coordinates.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::lines::Line;
use crate::cell_loop::{FunctionSpace, lane_element};
use crate::element::{Element, Facet, Matrix, Rule, Shape};
use crate::interval::Interval;
use crate::method::fitting::monomials::{Ladder, monomials};
use crate::parallel::Threads;
use crate::point::{Bounds, Point, cross, dot, dual_basis, magnitude, mean, ring_normal, scale, step, sub, unit};
use crate::source::{Quantity, SourceField, for_each_sampled};

/// A line that stays within this share of a cell's depth from a side runs along it. Single precision needs so much.
const ALONG_SIDE: f64 = 1e-5;
/// Between its nodes a bent side may stray further than at them, but not by this factor.
const BULGE_MARGIN: f64 = 2.0;
/// Newton's method for the reference coordinates stops at a step of this size, which is about the error of their gradients.
const LAST_STEP: f64 = 1e-11;
const MOST_STEPS: usize = 16;
/// Monomials are taken about this point of the reference cell, where they are well conditioned.
const MIDDLE: f64 = 0.5;

/// The Lagrange space of a shape, in monomials.
pub struct CellSpace {
    pub ladder: Ladder,
    /// The points at which a function is sampled.
    pub rule: Rule,
    /// [monomial][point]
    from_samples: Matrix,
}

impl CellSpace {
    fn new(shape: Shape, degree: usize) -> Self {
        let is_in_space = |powers: &[usize; 3]| {
            let mut rest = &powers[..];
            shape
                .factors()
                .iter()
                .all(|&axes| rest.split_off(..axes).unwrap_or_default().iter().sum::<usize>() <= degree)
        };
        let all = monomials(shape.dimension(), shape.factors().len() * degree);
        let ladder = Ladder::new(all.into_iter().filter(is_in_space).collect());
        let nodes =
            if degree == 0 { &Rule::new(shape, 0).points } else { &Element::lagrange(shape, [degree as u8; 3]).nodes };
        let monomial = |node: usize, index: usize| {
            (0..3).map(|k| (nodes[node][k] - MIDDLE).powi(ladder.powers[index][k] as i32)).product()
        };
        let from_samples = Matrix::from_fn(nodes.len(), nodes.len(), monomial).inverse();
        Self { ladder, rule: Rule::at_points(nodes), from_samples }
    }

    pub fn len(&self) -> usize {
        self.rule.len()
    }

    /// One coefficient of the function with a `sample` at each point. Differences keep a constant exact.
    fn coefficient(&self, index: usize, sample: impl Fn(usize) -> f64) -> f64 {
        let terms =
            self.from_samples.row(index).iter().enumerate().map(|(point, weight)| weight * (sample(point) - sample(0)));
        terms.sum::<f64>() + if index == 0 { sample(0) } else { 0.0 }
    }
}

/// Those in use, by shape and degree.
#[derive(Default)]
pub struct CellSpaces(BTreeMap<(Shape, usize), CellSpace>);

impl CellSpaces {
    pub fn add(&mut self, shape: Shape, degree: usize) {
        self.0.entry((shape, degree)).or_insert_with(|| CellSpace::new(shape, degree));
    }

    pub fn get(&self, shape: Shape, degree: usize) -> &CellSpace {
        &self.0[&(shape, degree)]
    }

    /// Sets the start of `coefficients`, which are [component][cell][monomial], to `input` on the cells of all blocks.
    /// `degrees` are by kind of cell.
    pub fn expand(
        &self,
        input: SourceField,
        degrees: &[usize],
        space: &FunctionSpace,
        coefficients: &mut [Vec<f64>],
        threads: &Threads,
    ) {
        let mut rests: Vec<&mut [f64]> = coefficients.iter_mut().map(Vec::as_mut_slice).collect();
        let shares = space.dofs.blocks.iter().enumerate().map(|(index, block)| {
            let own = self.get(lane_element(&input.domain.source.kinds[block.kind]).shape, degrees[block.kind]);
            let columns =
                rests.iter_mut().map(|rest| rest.split_off_mut(..own.len() * block.cells.len()).unwrap_or_default());
            (index, own, columns.collect::<Vec<_>>())
        });
        threads.map(shares, |(index, own, mut columns)| {
            for_each_sampled(input, space, index, &own.rule, Quantity::Values, &mut |slot, values, _| {
                for (component, column) in columns.iter_mut().enumerate() {
                    for (monomial, entry) in column[slot * own.len()..][..own.len()].iter_mut().enumerate() {
                        *entry = own.coefficient(monomial, |point| values[point * input.width + component]);
                    }
                }
            });
        });
    }
}

/// The plane through the corners of a side.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Plane {
    /// Of length one, out of the cell.
    normal: Point,
    /// Its distance from the cell's centre.
    depth: f64,
    /// So far beyond the plane a point may still be in the cell.
    slack: f64,
}

/// What the cells of one block have in common.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Form {
    pub shape: Shape,
    pub data_degree: usize,
    pub map_degree: usize,
    pub is_affine: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Cell {
    pub form: Form,
    /// No line reads cells of another region or separate block.
    pub part: u64,
    /// Where its data's coefficients begin.
    pub first: u32,
    pub bounds: Bounds,
    centre: Point,
    diameter: f64,
    planes: Vec<Plane>,
    /// By monomial: its coefficient in the position, which is measured from the centre.
    map: Vec<Point>,
}

/// The values of t at which a line is in a cell.
#[derive(Clone, Copy)]
pub struct Passage {
    /// Between the planes. It may be empty.
    pub exact: Interval,
    /// With their slack. These leave no gap inside the mesh.
    pub loose: Interval,
}

/// A point of a cell.
pub struct Local {
    /// Its reference coordinates, from the point about which monomials are taken.
    pub at: Point,
    /// The gradient in space of each.
    pub gradients: [Point; 3],
    /// Whether the map takes it to the point that was sought.
    is_found: bool,
}

impl Cell {
    /// `nodes` are the positions at the points of the `map`'s rule, which are the nodes of `element`.
    pub fn new(form: Form, part: u64, first: u32, nodes: &[Point], element: &Element, map: &CellSpace) -> Self {
        let corner = |index: usize| nodes[element.corners[index]];
        let centre = mean((0..element.corners.len()).map(corner));
        let plane = |(side, facet): (&&[usize], &Facet)| {
            let ring: Vec<Point> = side.iter().map(|&index| corner(index)).collect();
            let outward = sub(mean(ring.iter().copied()), centre);
            let normal = unit(match ring[..] {
                [_] => outward,
                [from, to] => cross(cross(sub(to, from), outward), sub(to, from)),
                _ => ring_normal(&ring),
            });
            let (normal, depth) = (scale(dot(normal, outward).signum(), normal), dot(normal, outward).abs());
            let strays = facet.nodes.iter().map(|&node| (dot(normal, sub(nodes[node], centre)) - depth).abs());
            Plane { normal, depth, slack: BULGE_MARGIN * (strays.fold(0.0, f64::max) + ALONG_SIDE * depth) }
        };
        // A side that has collapsed to an edge or a point bounds nothing.
        let planes: Vec<Plane> =
            form.shape.sides().iter().zip(element.facets()).map(plane).filter(|plane| plane.depth > 0.0).collect();
        let bounds =
            Bounds::of(nodes.iter().copied()).grown(planes.iter().map(|plane| plane.slack).fold(0.0, f64::max));
        let coefficient = |index: usize| [0, 1, 2].map(|k| map.coefficient(index, |node| nodes[node][k] - centre[k]));
        let map = (0..if form.is_affine { form.shape.dimension() + 1 } else { map.len() }).map(coefficient).collect();
        Self { form, part, first, bounds, centre, diameter: bounds.diagonal(), planes, map }
    }

    pub fn has_bent_side(&self) -> bool {
        self.planes.iter().any(|plane| plane.slack > 2.0 * BULGE_MARGIN * ALONG_SIDE * plane.depth)
    }

    /// Where the part of a `line` `within` some range of t is in the cell. `None` if it does not come near.
    pub fn clip(&self, line: &Line, within: Interval) -> Option<Passage> {
        let (offset, mut passage) = (sub(line.centre, self.centre), Passage { exact: within, loose: within });
        for &Plane { normal, depth, slack } in &self.planes {
            let (room, slant) = (depth - dot(normal, offset), dot(normal, line.direction));
            let is_along = slant.abs() * self.diameter < ALONG_SIDE * depth;
            for (range, margin) in [(&mut passage.exact, 0.0), (&mut passage.loose, slack)] {
                if is_along {
                    let room_at_cell = room + slant * dot(offset, line.direction);
                    range.high = if room_at_cell + margin + ALONG_SIDE * depth < 0.0 { f64::MIN } else { range.high };
                } else if slant > 0.0 {
                    range.high = range.high.min((room + margin) / (slant * line.scale));
                } else {
                    range.low = range.low.max((room + margin) / (slant * line.scale));
                }
            }
        }
        // Beside a sharp corner the slack reaches far, but the cell does not.
        let nearest = -dot(offset, line.direction) / line.scale;
        passage.loose.low = passage.loose.low.max(nearest - self.diameter / line.scale);
        passage.loose.high = passage.loose.high.min(nearest + self.diameter / line.scale);
        (passage.loose.low <= passage.loose.high).then_some(passage)
    }

    /// Finds a `position` in or near the cell, by Newton's method. `rows` are room for the `map`'s monomials.
    pub fn locate(&self, position: Point, map: &CellSpace, rows: &mut [Vec<f64>; 2]) -> Local {
        let (dimension, wanted) = (self.form.shape.dimension(), sub(position, self.centre));
        let solve = |miss: Point, tangents: [Point; 3]| {
            let gradients = dual_basis(tangents, dimension);
            Local {
                at: [0, 1, 2].map(|k| if k < dimension { dot(gradients[k], miss) } else { 0.0 }),
                gradients,
                is_found: self.form.is_affine,
            }
        };
        let mut local = solve(sub(wanted, self.map[0]), [0, 1, 2].map(|k| self.map[1 + k.min(dimension - 1)]));
        if self.form.is_affine {
            return local;
        }
        let [values, slopes] = rows;
        values.resize(map.len(), 0.0);
        slopes.resize(map.len(), 0.0);
        let combine =
            |row: &[f64]| row.iter().zip(&self.map).fold([0.0; 3], |sum, (&factor, &term)| step(sum, factor, term));
        for _ in 0..MOST_STEPS {
            map.ladder.fill(values, 1.0, local.at);
            let tangents = [0, 1, 2].map(|axis| {
                map.ladder.differentiate(values, [0, 1, 2].map(|k| f64::from(k == axis)), slopes);
                combine(slopes)
            });
            let change = solve(sub(wanted, combine(values)), tangents);
            // The map is singular at a collapsed corner, and may fold far outside the cell.
            if !change.at.iter().all(|x| x.is_finite()) {
                break;
            }
            local = Local { at: step(local.at, 1.0, change.at).map(|x| x.clamp(-1.0, 1.0)), ..change };
            if magnitude(change.at) < LAST_STEP {
                local.is_found = true;
                break;
            }
        }
        local
    }

    /// How far a point is outside the reference cell. It is zero inside, and at least one if the point was not found.
    pub fn excess(&self, local: &Local) -> f64 {
        let coordinates = local.at.map(|x| x + MIDDLE);
        let mut rest = &coordinates[..];
        let of_factor = |&axes: &usize| {
            let own = rest.split_off(..axes).unwrap_or_default();
            own.iter().fold(own.iter().sum::<f64>() - 1.0, |excess, x| excess.max(-x))
        };
        self.form.shape.factors().iter().map(of_factor).fold(0.0, f64::max) + f64::from(!local.is_found)
    }
}
