//! The reconstruction where the mass cannot be lumped, or the input already varies inside each cell:
//! the projection, bounded only where the data is rough.

use std::ops::Range;

use super::smoothness::{misfit_roughness, smoothness, unresolved_roughness};
use crate::error::Result;
use crate::interval::Interval;
use crate::linalg::vector;
use crate::memory;
use crate::method::algorithm::{Algorithm, Scratch};
use crate::method::hard_bounds::{hard_bounds, kept_from_zero};
use crate::method::limiting::{Bounds, Limiting, greatest_at_nodes};
use crate::method::patch::AllStencils;
use crate::method::problem::Problem;
use crate::method::projection::Projection;
use crate::pack::Pack;
use crate::parallel::Context;
use crate::solve::{SolveInfo, Summary};
use crate::source::{Representation, SourceField, largest_differences};

/// The input is evaluated for all its components at once. Up to so many, they are also smoothed at once.
const EVALUATED_ONCE: usize = 27;

#[derive(Default)]
pub struct Projected {
    /// Linear fits around each node, for cell values.
    slopes: Option<AllStencils>,
    limiting: Limiting,
}

/// What tells one component's rough cells.
enum Evidence {
    /// How far the projection is from the input, as [block][slot].
    Misfits(Vec<Vec<f64>>),
    /// For cell values: the range of the defects of each node's cells.
    Defects(Vec<Interval>),
}

impl Projected {
    /// Collective. Tells whether all components must come at once.
    pub fn prepare(&mut self, problem: &Problem, context: &Context) -> Result<bool> {
        let input = problem.request.input;
        problem.build_space(context)?;
        let is_cell_data = matches!(input.representation, Representation::Cell);
        if is_cell_data && self.slopes.is_none() {
            context.begin("Fitting slopes", 0.0, 0.0)?;
            self.slopes = Some(AllStencils::linear(input, problem.space(), problem.request.merged, context)?);
        }
        Ok(problem.has_constant_sum(context)? || !is_cell_data && input.outputs() <= EVALUATED_ONCE)
    }

    /// Collective.
    pub fn smooth(
        &mut self,
        problem: &Problem,
        components: Range<usize>,
        solutions: &mut [&mut [f64]],
        scratch: &mut Scratch,
        context: &Context,
    ) -> Result<Vec<SolveInfo>> {
        let (input, space) = (problem.request.input, problem.space());
        let (infos, evidence): (Vec<SolveInfo>, Vec<Evidence>) = match &mut self.slopes {
            Some(slopes) if matches!(input.representation, Representation::Cell) => {
                let each = components.clone().zip(&mut *solutions);
                each.map(|(component, x)| project_with_slopes(slopes, problem, component, x, scratch, context))
                    .collect::<Result<_>>()?
            }
            _ => {
                let infos = Projection.smooth(problem, components.clone(), solutions, scratch, context)?;
                let misfits = largest_differences(input, space, components.start, solutions, &context.threads);
                (infos, misfits.into_iter().map(Evidence::Misfits).collect())
            }
        };

        let limits = self.limiting.on(problem, &problem.solver(context)?.mass.inverse_diagonal, context);
        let mut roughest = memory::zeros::<f64>(space.dofs.count);
        limits.apply(components, solutions, &mut scratch.workspace.doubles, |k, bounds, x| {
            let of_cell = |index: usize, slot: usize| {
                let block = &space.dofs.blocks[index];
                let nodes = || block.nodes_of(slot).iter().map(|&local| block.node(local));
                let width = Pack([Interval::hull(nodes().map(|node| bounds.at(node))).width()]);
                match &evidence[k] {
                    Evidence::Misfits(misfits) => misfit_roughness(Pack([misfits[index][slot]]), width).0[0],
                    Evidence::Defects(defects) => {
                        let defects = Interval::hull(nodes().map(|node| defects[node]));
                        let unresolved =
                            unresolved_roughness(Pack([defects.magnitude()]), Pack([bounds.whole.width()]));
                        misfit_roughness(Pack([defects.width()]), width).max(unresolved).0[0]
                    }
                }
            };
            greatest_at_nodes(&space.dofs, of_cell, &mut roughest, context)?;
            let hard = hard_bounds(bounds.whole);
            let relaxed: Vec<f64> = context.threads.collect(x.len(), |node| {
                let inside = bounds.nearest(node, x[node]);
                let outside = inside + smoothness(Pack([roughest[node]])).0[0] * (x[node] - inside);
                let above = |value: f64, own: f64, hard: f64| {
                    kept_from_zero(Pack([value]), Pack([own.max(value)]), Pack([hard])).0[0]
                };
                -above(-above(outside, inside, hard.low), -inside, -hard.high)
            });
            bounds.widen(|node| relaxed[node], context)
        })?;
        Ok(infos)
    }
}

/// Collective: projects cell values, each with the slope of a guess g that is exact for linear fields.
/// That is g, plus the projection of what the means of g lack.
fn project_with_slopes(
    slopes: &mut AllStencils,
    problem: &Problem,
    component: usize,
    x: &mut [f64],
    scratch: &mut Scratch,
    context: &Context,
) -> Result<(SolveInfo, Evidence)> {
    let (input, space, weights) = (problem.request.input, problem.space(), problem.node_weights(context)?);
    let mut guess = memory::zeros::<f64>(x.len());
    slopes.apply(input, &[], component, &mut guess, context)?;
    context.check()?;
    space.dofs.distribute(context, &mut guess)?;

    // An input cell can be several elements, which then share one defect.
    let (mut defects, mut measures) =
        (memory::zeros::<f64>(input.domain.input_cells), memory::zeros::<f64>(input.domain.input_cells));
    for (block, weights) in space.dofs.blocks.iter().zip(weights) {
        for (slot, &cell) in block.cells.iter().enumerate() {
            let source = input.domain.source.source(cell as usize);
            let value = input.get(source, component);
            for (place, &local) in block.nodes_of(slot).iter().enumerate() {
                defects[source] += weights.get(block, slot, place) * (value - guess[block.node(local)]);
                measures[source] += weights.get(block, slot, place);
            }
        }
    }
    defects
        .iter_mut()
        .zip(measures)
        .filter(|(_, measure)| *measure > 0.0)
        .for_each(|(defect, measure)| *defect /= measure);

    let of_defects = problem.with_input(SourceField { values: defects[..].into(), width: 1, ..input });
    let info = Projection.smooth(&of_defects, 0..1, &mut [&mut *x], scratch, context)?[0];
    vector::update(x, &guess, |x, guess| *x += guess);

    let [low, high] = scratch.workspace.doubles.take(x.len());
    let around = Bounds::new(&space.dofs, of_defects.cell_ranges(context)?, 0, low, high, context)?;
    let evidence = Evidence::Defects(memory::collect((0..x.len()).map(|node| around.at(node))));

    let load = problem.load(component..component + 1, &mut scratch.gathered, context)?.remove(0);
    let summary = Summary { integral: load.integral(space, weights, context)?, range: load.range }.checked()?;
    // The solver's bound is relative to the range of the defects.
    let share =
        if summary.range.width() > 0.0 { (info.input.range.width() / summary.range.width()).min(1.0) } else { 0.0 };
    Ok((SolveInfo { input: summary, error_bound: share * info.error_bound, ..info }, evidence))
}
