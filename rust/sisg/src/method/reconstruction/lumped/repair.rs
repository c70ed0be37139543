//! A polytope that is far from convex can have a negative weight, and the mix at that node may leave its bounds.
//! That is rare, so it is mended by the limiter of the bounded method, on that method's blocks.

use std::ops::Range;

use crate::error::Result;
use crate::linalg::Pool;
use crate::memory;
use crate::method::hard_bounds::hard_bounds;
use crate::method::limiting::Limiting;
use crate::method::problem::Problem;
use crate::parallel::Context;
use crate::space::Nodes;

/// A node of one solution that has left its bounds.
pub struct Stray {
    /// An index into the solutions.
    pub solution: usize,
    pub node: usize,
    /// The nearest value within them.
    pub nearest: f64,
}

/// Collective: brings the `strays` back into their bounds, and keeps the integral. The `solutions` are on `nodes`.
#[allow(clippy::too_many_arguments)]
pub fn repair(
    limiting: &Limiting,
    problem: &Problem,
    components: Range<usize>,
    strays: &[Stray],
    nodes: &Nodes,
    solutions: &mut [&mut [f64]],
    pool: &mut Pool<f64>,
    context: &Context,
) -> Result<()> {
    let space = problem.build_space(context)?;
    let mut on_blocks = Vec::new();
    let mut trusted = Vec::new();
    for (solution, x) in solutions.iter_mut().enumerate() {
        on_blocks.push(renumbered(x, nodes, &space.dofs, context)?);
        strays.iter().filter(|stray| stray.solution == solution).for_each(|stray| x[stray.node] = stray.nearest);
        trusted.push(renumbered(x, nodes, &space.dofs, context)?);
    }
    let inverse_masses =
        memory::collect(space.lumped_mass.iter().map(|&mass| if mass > 0.0 { mass.recip() } else { 0.0 }));
    let mut limited: Vec<&mut [f64]> = on_blocks.iter_mut().map(Vec::as_mut_slice).collect();
    limiting.on(problem, &inverse_masses, context).apply(components, &mut limited, pool, |k, bounds, _| {
        let hard = hard_bounds(bounds.whole);
        bounds.widen(|node| trusted[k][node].max(hard.low).min(hard.high), context)
    })?;
    for (x, limited) in solutions.iter_mut().zip(&on_blocks) {
        copy_by_points(limited, &space.dofs, x, nodes);
        context.check()?;
        nodes.distribute(context, x)?;
    }
    Ok(())
}

/// Collective: the function `x` on the nodes `from`, with the numbers `to`.
fn renumbered(x: &[f64], from: &Nodes, to: &Nodes, context: &Context) -> Result<Vec<f64>> {
    let mut values = memory::zeros(to.count);
    copy_by_points(x, from, &mut values, to);
    context.check()?;
    to.distribute(context, &mut values)?;
    Ok(values)
}

fn copy_by_points(x: &[f64], from: &Nodes, y: &mut [f64], to: &Nodes) {
    for (&from, &to) in from.of_point.iter().zip(&to.of_point) {
        if let (Some(&value), Some(entry)) = (x.get(from as usize), y.get_mut(to as usize)) {
            *entry = value;
        }
    }
}
