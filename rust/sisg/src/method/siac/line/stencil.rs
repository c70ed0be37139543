//! Integrates the kernel against the monomials of the cells on a line, and applies those weights.

use std::iter::once;

use super::cell::{Cell, Form, Local};
use super::lines::Line;
use super::terrain::Terrain;
use super::walk::{Meeting, Walk};
use crate::element::{Rule, Shape};
use crate::interval::Interval;
use crate::lists::Lists;
use crate::memory;
use crate::method::siac::kernel::Symmetric;
use crate::point::{Point, dot};

/// Two cells disagree by rounding on where a line leaves one for the other. A piece this short is such a gap.
const SHORTEST_PIECE: f64 = 1e-13;
/// Along a line, the data of a cell that is not affine is no polynomial. Its rule gets so many more degrees.
const FOR_DISTORTION: usize = 4;
/// Cells hold a point alike if its distances from their reference cells differ by no more than this.
const SAME_EXCESS: f64 = 1e-4;

/// The coefficients of one cell's data.
#[derive(Clone, Copy)]
struct Span {
    first: u32,
    count: u32,
}

/// The weights of consecutive nodes.
#[derive(Default)]
pub struct Stencils {
    /// By node.
    spans: Lists<Span>,
    /// [node][span][monomial]
    weights: Vec<f64>,
}

impl Stencils {
    pub fn shrink_to_fit(&mut self) {
        self.spans.items.shrink_to_fit();
        self.weights.shrink_to_fit();
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.spans.items[..]) + size_of_val(&self.weights[..])
    }

    /// Adds `factor` times each node's weighted sum to `x`. The weights of a value add up to one on a constant, and
    /// those of a derivative to zero, so differences from the first cell's constant keep that exact.
    pub fn add(&self, coefficients: &[f64], factor: f64, is_value: bool, x: &mut [f64]) {
        let mut rest = &self.weights[..];
        for (node, x) in x.iter_mut().enumerate().take(self.spans.len()) {
            let spans = self.spans.get(node);
            let (base, mut sum) = (spans.first().map_or(f64::NAN, |span| coefficients[span.first as usize]), 0.0);
            for span in spans {
                let weights = rest.split_off(..span.count as usize).expect("each span has its weights");
                let own = &coefficients[span.first as usize..][..weights.len()];
                sum += weights[0] * (own[0] - base)
                    + weights.iter().zip(own).skip(1).map(|(weight, own)| weight * own).sum::<f64>();
            }
            *x += factor * (sum + if is_value { base } else { 0.0 });
        }
    }
}

/// Sums the lines of one node after another.
pub struct Integrator<'a> {
    kernel: &'a Symmetric,
    walk: Walk,
    /// The ends of the pieces of a line on which kernel and data are polynomials.
    breaks: Vec<f64>,
    /// Gauss rules, by the degree that they integrate. They are made when first needed.
    rules: Vec<Option<Rule>>,
    sum: Sum<'a>,
}

/// The weights of the present node.
struct Sum<'a> {
    terrain: &'a Terrain<'a>,
    spans: Vec<Span>,
    /// [span][monomial]
    weights: Vec<f64>,
    /// Room for monomials and their slopes.
    rows: [Vec<f64>; 2],
}

impl<'a> Integrator<'a> {
    pub fn new(terrain: &'a Terrain, kernel: &'a Symmetric) -> Self {
        let sum = Sum { terrain, spans: Vec::new(), weights: Vec::new(), rows: Default::default() };
        Self { kernel, walk: Walk::default(), breaks: Vec::new(), rules: Vec::new(), sum }
    }

    /// Adds `share` of the filtered value or slope along a `line`, whose centre is in this cell of the mesh. Tells
    /// whether the kernel fits. If not, the input's mean stands in, since a shifted kernel would enlarge its error.
    pub fn add(&mut self, line: Line, mesh_cell: u32, share: f64) -> bool {
        let (terrain, half_width) = (self.sum.terrain, self.kernel.half_width());
        let range = Interval { low: -half_width, high: half_width };
        let fits = self.walk.follow(terrain, line, range, terrain.of_mesh_cell[mesh_cell as usize]);
        if fits {
            self.add_convolution(share / line.scale.powi(self.kernel.derivative as i32));
        } else {
            self.add_mean_at_centre(share);
        }
        fits
    }

    fn add_convolution(&mut self, factor: f64) {
        let Self { kernel, walk: Walk { meetings, .. }, breaks, rules, sum } = self;
        let passages = meetings.iter().map(|meeting| meeting.passage.exact).filter(|exact| exact.low < exact.high);
        breaks.clear();
        breaks.extend(kernel.knots().chain(passages.flat_map(Interval::ends)));
        breaks.sort_unstable_by(f64::total_cmp);
        let mut holders = Vec::new();
        for (from, length) in breaks.windows(2).map(|ends| (ends[0], ends[1] - ends[0])) {
            if length < SHORTEST_PIECE {
                continue;
            }
            let (middle, cells) = (from + 0.5 * length, &sum.terrain.cells);
            holders.clear();
            holders.extend(meetings.iter().filter(|meeting| holds(meeting.passage.loose, middle)));
            let of_holders = holders.iter().map(|meeting| &cells[meeting.cell as usize]);
            let is_bent = of_holders.clone().any(Cell::has_bent_side);
            let degree = kernel.degree() + of_holders.map(|cell| degree_along_line(cell.form)).max().unwrap_or(0);
            rules.resize_with(rules.len().max(degree + 1), || None);
            let rule = rules[degree].get_or_insert_with(|| Rule::new(Shape::Line, degree));
            let points = rule.points.iter().map(|at| from + length * at[0]).zip(&rule.weights);
            let points = points.map(|(t, weight)| (t, factor * length * weight * kernel.at(t)));
            holders.retain(|meeting| holds(meeting.passage.exact, middle));
            if is_bent || holders.is_empty() {
                // The planes of bent sides overlap and leave gaps, so each point must look for its cell.
                points.for_each(|point @ (t, _)| {
                    let near = sum.nearest(meetings, t);
                    sum.add_mean(&near, once(point));
                });
            } else {
                sum.add_mean(&holders, points);
            }
        }
    }

    fn add_mean_at_centre(&mut self, share: f64) {
        let near = self.sum.nearest(&self.walk.meetings, 0.0);
        if self.kernel.derivative == 0 {
            return self.sum.add_mean(&near, once((0.0, share)));
        }
        for Meeting { cell, line, .. } in &near {
            self.sum.add_slope(&self.sum.terrain.cells[*cell as usize], line, share / near.len() as f64);
        }
    }

    /// Makes the sum so far the next node's stencil, and starts anew.
    pub fn move_into(&mut self, stencils: &mut Stencils) {
        stencils.spans.push(self.sum.spans.drain(..));
        memory::extend(&mut stencils.weights, self.sum.weights.drain(..));
    }
}

impl Sum<'_> {
    fn locate(&mut self, cell: &Cell, position: Point) -> Local {
        cell.locate(position, self.terrain.spaces.get(cell.form.shape, cell.form.map_degree), &mut self.rows)
    }

    /// The cells that hold the line's point at `t`, or else the one that it is least outside of.
    fn nearest<'m>(&mut self, meetings: &'m [Meeting], t: f64) -> Vec<&'m Meeting> {
        let with_excess = |meeting: &'m Meeting| {
            let cell = &self.terrain.cells[meeting.cell as usize];
            (meeting, cell.excess(&self.locate(cell, meeting.line.at(t))))
        };
        let near: Vec<_> = meetings.iter().filter(|meeting| holds(meeting.passage.loose, t)).map(with_excess).collect();
        let least = near.iter().map(|&(_, excess)| excess).fold(f64::MAX, f64::min);
        near.into_iter().filter(|&(_, excess)| excess <= least + SAME_EXCESS).map(|(meeting, _)| meeting).collect()
    }

    /// Where the weights of a cell's `count` monomials begin.
    fn start_of(&mut self, cell: &Cell, count: usize) -> usize {
        let mut start = self.weights.len();
        for span in self.spans.iter().rev() {
            start -= span.count as usize;
            if span.first == cell.first {
                return start;
            }
        }
        self.spans.push(Span { first: cell.first, count: count as u32 });
        self.weights.resize(self.weights.len() + count, 0.0);
        self.weights.len() - count
    }

    /// Adds the mean of the `holders`' data at some points. Along a side there are several.
    fn add_mean(&mut self, holders: &[&Meeting], points: impl Iterator<Item = (f64, f64)> + Clone) {
        for Meeting { cell, line, .. } in holders {
            let shares = points.clone().map(|(t, weight)| (t, weight / holders.len() as f64));
            self.add_values(&self.terrain.cells[*cell as usize], line, shares);
        }
    }

    /// Adds the cell's data at some points of a line, each given as its t and its weight.
    fn add_values(&mut self, cell: &Cell, line: &Line, points: impl Iterator<Item = (f64, f64)>) {
        let [map, data] = [cell.form.map_degree, cell.form.data_degree]
            .map(|degree| self.terrain.spaces.get(cell.form.shape, degree));
        let start = self.start_of(cell, data.len());
        for (t, weight) in points {
            let local = cell.locate(line.at(t), map, &mut self.rows);
            let row = &mut self.rows[0];
            row.resize(data.len(), 0.0);
            data.ladder.fill(row, weight, local.at);
            self.weights[start..].iter_mut().zip(&*row).for_each(|(sum, term)| *sum += term);
        }
    }

    /// Adds the derivative of the cell's data along a line, at its centre.
    fn add_slope(&mut self, cell: &Cell, line: &Line, weight: f64) {
        let local = self.locate(cell, line.centre);
        let data = self.terrain.spaces.get(cell.form.shape, cell.form.data_degree);
        let start = self.start_of(cell, data.len());
        self.rows.iter_mut().for_each(|row| row.resize(data.len(), 0.0));
        let [values, slopes] = &mut self.rows;
        data.ladder.fill(values, weight, local.at);
        data.ladder.differentiate(values, local.gradients.map(|gradient| dot(gradient, line.direction)), slopes);
        self.weights[start..].iter_mut().zip(&*slopes).for_each(|(sum, term)| *sum += term);
    }
}

fn degree_along_line(form: Form) -> usize {
    form.data_degree * form.shape.factors().len() + if form.is_affine { 0 } else { FOR_DISTORTION }
}

fn holds(range: Interval, t: f64) -> bool {
    range.low <= t && t <= range.high
}
