//! One component of a load, as the solvers use it: a first guess x, and residuals b - M x.

use super::System;
use super::kernels::CellMasses;
use crate::error::Result;
use crate::hash::mix;
use crate::interval::Interval;
use crate::parallel::Team;
use crate::space::{Local, Patch};
use crate::vector;

pub(super) enum Form<'a> {
    /// A value for each cell.
    Cells,
    /// A value for each node of each cell.
    Nodes,
    /// ∫ u φ_i for each local node. Holds ∫ φ_i by the same rule.
    Moments(Vec<&'a [f64]>),
}

pub struct Part<'a> {
    pub(super) system: &'a System,
    /// Of the input, on all ranks.
    pub range: Interval,
    /// For each patch.
    pub(super) rows: Vec<&'a [f64]>,
    pub(super) form: Form<'a>,
}

impl Part<'_> {
    /// Collective: sets the distributed `x` to the weighted average of the cells' values, or to a constant.
    pub fn guess(&self, x: &mut [f64], team: &Team) -> Result<()> {
        let system = self.system;
        match self.form {
            Form::Cells => self.sweep(team, &[], x, |index, masses, patch, _, y| {
                let values = self.rows[index];
                masses.apply_diagonal(patch, move |slot, _| values[slot], y)
            }),
            Form::Nodes => self.sweep(team, &[], x, |index, masses, patch, _, y| {
                let values = self.rows[index];
                masses.apply_diagonal(patch, move |slot, place| values[patch.start_of(slot) + place], y)
            }),
            Form::Moments(_) => {
                x.fill(self.range.middle());
                return Ok(());
            }
        }
        team.check()?;
        system.nodes.halo.add_to_home(team, x)?;
        team.threads
            .map_chunks(x, |nodes, x| x.iter_mut().zip(&system.scale[nodes]).for_each(|(x, scale)| *x *= scale));
        system.nodes.distribute(team, x)
    }

    /// Collective: b - M x for a distributed `x`. It is integrated from the differences between the
    /// input and x, so a continuous field leaves none and a large offset costs no digits.
    pub fn residual(&self, x: &[f64], residual: &mut [f64], team: &Team) -> Result<()> {
        match &self.form {
            Form::Cells => self.sweep(team, x, residual, |index, masses, patch, x, y| {
                let values = self.rows[index];
                masses.apply(
                    patch,
                    #[inline(always)]
                    move |slot, _, node| values[slot] - x[usize::from(node)],
                    y,
                )
            }),
            Form::Nodes => self.sweep(team, x, residual, |index, masses, patch, x, y| {
                let values = self.rows[index];
                masses.apply(
                    patch,
                    #[inline(always)]
                    move |slot, place, node| values[patch.start_of(slot) + place] - x[usize::from(node)],
                    y,
                )
            }),
            Form::Moments(plain) => self.sweep(team, x, residual, |index, masses, patch, x, y| {
                let (count, middle) = (patch.local_count(), self.range.middle());
                vector::combine(&mut y[..count], self.rows[index], plain[index], |y, own, plain| {
                    *y = own - middle * plain
                });
                if x[..count].iter().any(|&x| x != middle) {
                    masses.apply(
                        patch,
                        #[inline(always)]
                        move |_, _, node| middle - x[usize::from(node)],
                        y,
                    );
                }
            }),
        }
        team.check()?;
        self.system.nodes.condense(team, residual)
    }

    /// Values at the same few places for every field, by which to recognise one.
    pub fn samples(&self, count: usize) -> Vec<f64> {
        let sample = |number: usize| {
            let index = number * self.rows.len() / count;
            let (row, patch) = (self.rows.get(index)?, &self.system.nodes.patches.0[index]);
            let place = mix(number as u64) as usize % row.len();
            let is_moment = matches!(self.form, Form::Moments(_));
            Some(row[place] * if is_moment { self.system.scale[patch.node(place as u16)] } else { 1.0 })
        };
        (0..count).filter_map(sample).collect()
    }

    fn sweep(
        &self,
        team: &Team,
        x: &[f64],
        y: &mut [f64],
        work: impl Fn(usize, &CellMasses, &Patch, &Local, &mut Local) + Sync,
    ) {
        let (masses, patches) = (&self.system.masses, &self.system.nodes.patches);
        patches.sweep(&team.threads, x, y, |index, x, y| work(index, &masses[index], &patches.0[index], x, y));
    }
}
