//! The reconstruction of cell values on linear cells: limited slopes, then a projection with the lumped mass.
//!
//! With w_ci = ∫_c φ_i and the slope s_ci, the result is x_i = Σ_c w_ci (u_c + s_ci) / Σ_c w_ci. Each slope
//! has the mean zero, so the integral is kept. Each u_c + s_ci is within the node's bounds, and so is their mix.
//!
//! Read [`step`] first. It leads to the [`guess`], the [`bounds`] and the [`limiter`], in that order.

mod bounds;
mod chart;
mod extrapolation;
mod fit;
mod graph;
mod guess;
mod input;
mod inward;
mod layers;
mod ldl;
mod limiter;
mod metric;
mod repair;
mod room;
mod step;
mod subgraph;
mod tally;
mod walls;

use std::ops::Range;

use chart::{Chart, Precision};
use graph::Graph;
use guess::Guesser;
use input::Input;
use layers::Layers;
use room::Room;
use step::Step;

use crate::error::Result;
use crate::interval::Interval;
use crate::memory;
use crate::method::algorithm::Scratch;
use crate::method::limiting::Limiting;
use crate::method::problem::Problem;
use crate::operator::LumpedSpace;
use crate::parallel::{CHUNK, Context};
use crate::point::{Bounds, Point, sub};
use crate::solve::{SolveInfo, Summary};

/// What the reconstruction keeps of a mesh, besides the lumped space.
pub struct Lumped {
    guesser: Guesser,
    /// `None` if no rank has a curved boundary layer.
    layers: Option<Layers>,
    limiting: Limiting,
}

impl Lumped {
    /// Collective.
    pub fn new(problem: &Problem, space: &LumpedSpace, context: &Context) -> Result<Self> {
        context.begin("Fitting slopes", 0.0, 0.0)?;
        let cells = problem.request.input.domain.target();
        let (graph, origin) = (Graph::of(space, cells), origin_among(&cells.points, context));
        let precision = Precision { dimension: space.dimension, epsilon: context.max(cells.epsilon)?, origin };
        let chart =
            Chart::of_space(graph, positions(space, &cells.points, origin, context)?, precision, &context.threads);
        let guesser = Guesser::new(graph, &chart, context)?;
        let layers = Layers::new(graph, &chart, problem.boundary(), &space.nodes, context)?;
        Ok(Self { guesser, layers, limiting: Limiting::default() })
    }

    /// Collective. If the components have a constant sum, `components` are all of them.
    /// The integrals that it returns are this rank's share.
    pub fn smooth(
        &self,
        problem: &Problem,
        components: Range<usize>,
        solutions: &mut [&mut [f64]],
        scratch: &mut Scratch,
        context: &Context,
    ) -> Result<Vec<SolveInfo>> {
        let (field, space) = (problem.request.input, problem.lumped(context)?);
        let graph = Graph::of(space, field.domain.target());
        let input = Input { field, cell_nodes: &space.cell_nodes, selection: problem.selection() };
        let is_mixture = problem.has_constant_sum(context)?;
        let mut summaries = input.summaries(graph, components.clone(), &context.threads);
        let mut ranges: Vec<Interval> = summaries.iter().map(|summary| summary.range).collect();
        if let Some(whole) = problem.request.whole_ranges {
            ranges.copy_from_slice(&whole[components.clone()]);
        }

        let length = Step::room(self, graph, components.len(), is_mixture);
        if scratch.room.len() < length {
            drop(std::mem::take(&mut scratch.room));
            scratch.room = memory::zeros(length);
        }
        // This is the last vote. From here on no rank can fail alone.
        context.hulls(&mut ranges)?;
        for (summary, &range) in summaries.iter_mut().zip(&ranges) {
            summary.range = range;
            Summary { integral: 0.0, range }.checked()?;
        }

        let step =
            Step { lumped: self, space, graph, input, first_component: components.start, ranges: &ranges, context };
        let strays = match is_mixture {
            true => step.smooth_mixture(&summaries, solutions, Room(&mut scratch.room))?,
            false => step.smooth_each(solutions, Room(&mut scratch.room))?,
        };
        solutions.iter_mut().for_each(|x| space.nodes.constraints.distribute(x));
        if space.has_negative_weights && context.any(!strays.is_empty())? {
            let pool = &mut scratch.workspace.doubles;
            repair::repair(&self.limiting, problem, components, &strays, &space.nodes, solutions, pool, context)?;
        }
        Ok(summaries.into_iter().map(SolveInfo::without_solver).collect())
    }
}

/// The point of the box around the `points` that is nearest to zero. No coordinate grows by being taken from it.
fn origin_among(points: &[Point], context: &Context) -> Point {
    let boxes = context.threads.map_ranges(points.len(), CHUNK, |chunk| Bounds::of(points[chunk].iter().copied()));
    let bounds = boxes.into_iter().fold(Bounds::EMPTY, Bounds::union);
    if bounds.is_empty() { [0.0; 3] } else { [0, 1, 2].map(|k| 0.0_f64.clamp(bounds.low[k], bounds.high[k])) }
}

/// Collective: where each node is, seen from `origin`. All copies of a node get the same position, but for whole periods.
fn positions(space: &LumpedSpace, points: &[Point], origin: Point, context: &Context) -> Result<Vec<Point>> {
    let mut positions: Vec<Point> = memory::zeros(space.nodes.count);
    for (&node, &point) in space.nodes.of_point.iter().zip(points).rev() {
        if let Some(position) = positions.get_mut(node as usize) {
            *position = point;
        }
    }
    context.check()?;
    space.nodes.halo.refresh(context, &mut positions)?;
    space.nodes.displaced.iter().for_each(|&(node, position)| positions[node as usize] = position);
    if origin != [0.0; 3] {
        graph::update::<1, _>(&context.threads, &mut positions, |_, position| *position = sub(*position, origin));
    }
    Ok(positions)
}
