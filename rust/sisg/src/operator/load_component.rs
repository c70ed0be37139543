//! One component of a load b, as the solvers use it: for a first guess x, and for residuals b - M x.

use std::borrow::Cow;
use std::ops::Add;

use super::traversal::BlockPacks;
use super::{MassOperator, NodeWeights};
use crate::cell_loop::{FunctionSpace, fold_columns};
use crate::error::Result;
use crate::hash::mix;
use crate::interval::Interval;
use crate::linalg::vector;
use crate::memory;
use crate::pack::{Pack, WIDE, in_lanes};
use crate::parallel::{Context, Threads};

/// What a load's numbers on each block are.
pub(super) enum Form<'a> {
    /// A value for each cell.
    Cells,
    /// A value for each node of each cell.
    Nodes,
    /// ∫ u φ_i for each local node.
    Moments {
        /// ∫ φ_i by the same rule, as [block][local node].
        of_one: Vec<&'a [f64]>,
    },
}

pub struct LoadComponent<'a> {
    /// The range of the input, on all ranks.
    pub range: Interval,
    /// By block.
    pub(super) numbers: Vec<&'a [f64]>,
    pub(super) form: Form<'a>,
}

impl LoadComponent<'_> {
    /// Collective: the input's integral, without the mass matrix. `weights` are those of each block.
    pub fn integral(&self, space: &FunctionSpace, weights: &[NodeWeights], context: &Context) -> Result<f64> {
        // Differences from the middle keep the digits of a field with a large offset.
        let middle = self.range.middle();
        let shares = context.threads.map(space.dofs.blocks.iter().enumerate(), |(index, block)| {
            let (numbers, weights) = (self.numbers[index], &weights[index]);
            let of_cell = |slot: usize| {
                let values = numbers[block.start_of(slot)..][..block.nodes_of(slot).len()].iter().enumerate();
                values.map(|(place, value)| weights.get(block, slot, place) * (value - middle)).sum::<f64>()
            };
            match &self.form {
                Form::Cells => weights.integrate_constants(block, &space.measures[index], numbers, middle),
                Form::Nodes => (0..block.cells.len()).map(of_cell).sum(),
                Form::Moments { of_one } => numbers.iter().zip(of_one[index]).map(|(u, one)| u - middle * one).sum(),
            }
        });
        Ok(middle * space.measure + context.sum(shares.iter().sum())?)
    }

    /// Values at the same few positions for every field, by which to recognise one.
    pub fn samples(&self, mass: &MassOperator, count: usize) -> Vec<f64> {
        let sample = |number: usize| {
            let index = number * self.numbers.len() / count;
            let (numbers, block) = (self.numbers.get(index)?, &mass.space.dofs.blocks[index]);
            let entry = mix(number as u64) as usize % numbers.len();
            let is_moment = matches!(self.form, Form::Moments { .. });
            Some(numbers[entry] * if is_moment { mass.inverse_diagonal[block.node(entry as u16)] } else { 1.0 })
        };
        (0..count).filter_map(sample).collect()
    }
}

/// Collective: sets each of the distributed `solutions` to the weighted average of its load's values, or to a constant.
pub fn guesses(
    loads: &[&LoadComponent],
    mass: &MassOperator,
    solutions: &mut [&mut [f64]],
    context: &Context,
) -> Result<()> {
    if loads.iter().all(|load| matches!(load.form, Form::Moments { .. })) {
        loads.iter().zip(solutions).for_each(|(load, x)| x.fill(load.range.middle()));
        return Ok(());
    }
    for (loads, sums) in loads.chunks(pack_width(mass)).zip(solutions.chunks_mut(pack_width(mass))) {
        let sum = if loads.len() == 1 { weighted_sums::<1> } else { weighted_sums::<WIDE> };
        sum(loads, mass, sums, &context.threads);
    }
    context.check()?;
    for x in solutions {
        mass.space.dofs.halo.add_to_home(context, x)?;
        context
            .threads
            .map_chunks(x, |nodes, x| vector::update(x, &mass.inverse_diagonal[nodes], |x, scale| *x *= scale));
        mass.space.dofs.distribute(context, x)?;
    }
    Ok(())
}

/// Collective: b - M x for each load b and its distributed solution x. It is integrated from the differences
/// between the input and x, so a continuous field leaves none and a large offset costs no digits.
pub fn residuals(
    loads: &[&LoadComponent],
    mass: &MassOperator,
    solutions: &[&[f64]],
    residuals: &mut [&mut [f64]],
    context: &Context,
) -> Result<()> {
    let width = pack_width(mass);
    for ((loads, solutions), residuals) in
        loads.chunks(width).zip(solutions.chunks(width)).zip(residuals.chunks_mut(width))
    {
        let sum = if loads.len() == 1 { own_residuals::<1> } else { own_residuals::<WIDE> };
        sum(loads, mass, solutions, residuals, &context.threads);
    }
    context.check()?;
    residuals.iter_mut().try_for_each(|residual| mass.space.dofs.condense(context, residual))
}

/// The components that share a pass over the cells.
fn pack_width(mass: &MassOperator) -> usize {
    if mass.takes_packs() { WIDE } else { 1 }
}

/// Sets `sums` to this rank's sums of D_e u_e, for up to W loads.
fn weighted_sums<const W: usize>(
    loads: &[&LoadComponent],
    mass: &MassOperator,
    sums: &mut [&mut [f64]],
    threads: &Threads,
) {
    let dofs = &mass.space.dofs;
    fold_columns(dofs, threads, &[], sums, 0.0, f64::add, &|index, _, y: &mut BlockPacks<W, f64>| {
        let (block, masses, numbers) = (&dofs.blocks[index], &mass.masses[index], &*numbers_on::<W>(index, loads));
        match loads[0].form {
            Form::Nodes => masses.apply_diagonal(block, move |slot, place, _| numbers[block.start_of(slot) + place], y),
            _ => masses.apply_diagonal(block, move |slot, _, _| numbers[slot], y),
        }
    });
}

/// Sets `residuals` to this rank's share of b - M x, for up to W loads.
fn own_residuals<const W: usize>(
    loads: &[&LoadComponent],
    mass: &MassOperator,
    solutions: &[&[f64]],
    residuals: &mut [&mut [f64]],
    threads: &Threads,
) {
    let dofs = &mass.space.dofs;
    fold_columns(dofs, threads, solutions, residuals, 0.0, f64::add, &|index, x: &mut BlockPacks<W, f64>, y| {
        let (block, masses, numbers) = (&dofs.blocks[index], &mass.masses[index], &*numbers_on::<W>(index, loads));
        match &loads[0].form {
            Form::Cells => masses.apply(
                block,
                1.0,
                #[inline(always)]
                |slot: usize, _, node: u16| numbers[slot] - x[usize::from(node)],
                y,
            ),
            Form::Nodes => masses.apply(
                block,
                1.0,
                #[inline(always)]
                |slot, place: usize, node: u16| numbers[block.start_of(slot) + place] - x[usize::from(node)],
                y,
            ),
            Form::Moments { of_one } => {
                let (count, middle) = (block.local_count(), Pack(in_lanes(loads, |load| load.range.middle())));
                vector::combine(&mut y[..count], numbers, of_one[index], |y, of_input, of_one| {
                    *y = of_input - middle * of_one
                });
                if x[..count].iter().any(|x| x.0 != middle.0) {
                    x[..count].iter_mut().for_each(|x| *x = middle - *x);
                    masses.multiply(block, 1.0, x, y);
                }
            }
        }
    });
}

/// The loads' numbers on one block, side by side.
fn numbers_on<'a, const W: usize>(block: usize, loads: &[&LoadComponent<'a>]) -> Cow<'a, [Pack<W>]> {
    let columns = in_lanes(loads, |load| load.numbers[block]);
    if W == 1 {
        return Cow::Borrowed(bytemuck::cast_slice(columns[0]));
    }
    let mut packs = memory::with_capacity(columns[0].len());
    packs.extend((0..columns[0].len()).map(|index| Pack::across(&columns, index)));
    Cow::Owned(packs)
}
