//! M x = b for one component, and the corrections that make its solution keep the integral exactly.

use super::info::Summary;
use crate::error::Result;
use crate::linalg::{ComponentSolve, RightHandSide, vector};
use crate::operator::{self, LoadComponent, MassOperator};
use crate::parallel::Context;

pub struct Equation<'a> {
    mass: &'a MassOperator,
    load: &'a LoadComponent<'a>,
    pub input: Summary,
}

pub type MassSolve<'a> = ComponentSolve<'a, Equation<'a>>;

impl RightHandSide for Equation<'_> {
    fn width(&self) -> f64 {
        self.load.range.width()
    }

    fn distribute(&self, x: &mut [f64], context: &Context) -> Result<()> {
        self.mass.space.dofs.distribute(context, x)
    }

    fn update_residuals(solves: &mut [&mut ComponentSolve<Self>], context: &Context) -> Result<()> {
        let Some(mass) = solves.first().map(|solve| solve.right_hand_side.mass) else { return Ok(()) };
        let loads: Vec<_> = solves.iter().map(|solve| solve.right_hand_side.load).collect();
        let (solutions, mut residuals): (Vec<_>, Vec<_>) =
            solves.iter_mut().map(|solve| (&*solve.x, &mut *solve.residual)).unzip();
        operator::residuals(&loads, mass, &solutions, &mut residuals, context)
    }
}

/// Collective: starts a solve for each load, from a distributed guess and with room for its residual.
/// That residual also gives the input's integral.
pub fn start_solves<'a>(
    mass: &'a MassOperator,
    loads: &'a [LoadComponent],
    vectors: impl Iterator<Item = (&'a mut [f64], &'a mut [f64])>,
    context: &Context,
) -> Result<Vec<MassSolve<'a>>> {
    let start = |(load, (x, residual)): (&'a LoadComponent, _)| {
        ComponentSolve::new(
            Equation { mass, load, input: Summary { integral: f64::NAN, range: load.range } },
            x,
            residual,
        )
    };
    let (mut solves, threads): (Vec<_>, _) = (loads.iter().zip(vectors).map(start).collect(), &context.threads);
    Equation::update_residuals(&mut solves.iter_mut().collect::<Vec<_>>(), context)?;
    for ComponentSolve { right_hand_side: Equation { input, .. }, x, residual, .. } in &mut solves {
        let integral = context.sum(mass.space.own_integral(x, threads) + vector::threaded_sum(threads, residual))?;
        *input = Summary { integral, ..*input }.checked()?;
    }
    Ok(solves)
}

/// Collective: adds to the solution the integral that its residual still holds, and distributes it.
/// It goes to the residual's own node if the basis can be lumped, and else evenly over its connected part.
pub fn restore_integral(solve: &mut MassSolve, context: &Context) -> Result<()> {
    let (mass, x, residual) = (solve.right_hand_side.mass, &mut *solve.x, &*solve.residual);
    let space = &mass.space;
    let shift = |missing: f64, measure: f64| if measure > 0.0 { missing / measure } else { 0.0 };
    if mass.can_be_lumped {
        context.threads.map_chunks(x, |part, x| {
            vector::combine(x, &residual[part.clone()], &space.lumped_mass[part], |x, r, m| *x += shift(r, m));
        });
    } else {
        let components = space.components(context)?;
        let sums = components.sum(context, |node| [residual[node], space.lumped_mass[node]])?;
        let shifts: Vec<f64> = sums.iter().map(|&[missing, measure]| shift(missing, measure)).collect();
        x.iter_mut().zip(&components.of_node).for_each(|(x, &component)| *x += shifts[component as usize]);
    }
    space.dofs.distribute(context, x)
}

/// Collective: makes up for the trace of the integral that single precision rounded away.
pub fn shift_to_integral(solve: &mut MassSolve, context: &Context) -> Result<()> {
    if solve.iterations > 0 {
        let Equation { mass, input, .. } = solve.right_hand_side;
        let shift = (input.integral - mass.space.integral(solve.x, context)?) / mass.space.measure;
        context.threads.map_chunks(solve.x, |_, x| x.iter_mut().for_each(|x| *x += shift));
    }
    Ok(())
}
