//! Warm starts for time series: what the solver added to a field's first guess changes slowly.
//!
//! A field is recognised by a few samples of its values. Unrelated fields cost only those, and
//! a field that comes again unchanged is solved afresh, so that it gives the same result.

use crate::error::Result;
use crate::linalg::vector;
use crate::memory;
use crate::operator::{LoadComponent, MassOperator};
use crate::parallel::{Context, Reduction};

/// The components that are remembered. Each costs a vector.
const KEPT: usize = 12;
/// So many samples tell unrelated fields apart.
const SAMPLES: usize = 64;
/// The most that a sample may change from one step to the next, relative to the field's range.
const RELATED: f64 = 0.1;

/// One component of a field, through time.
pub struct Series {
    samples: Vec<f64>,
    /// Result minus first guess; during a solve, the guess. Empty until a second step has come.
    correction: Vec<f64>,
}

/// The most recently seen comes last.
#[derive(Default)]
pub struct History(Vec<Series>);

impl History {
    /// Collective: improves the distributed guess `x` if the load continues a series.
    pub fn begin(
        &mut self,
        load: &LoadComponent,
        mass: &MassOperator,
        x: &mut [f64],
        context: &Context,
    ) -> Result<Series> {
        let samples = load.samples(mass, SAMPLES);
        let change =
            |known: &Series| known.samples.iter().zip(&samples).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        let changes =
            context.reduce::<KEPT>(std::array::from_fn(|k| self.0.get(k).map_or(f64::MAX, change)), Reduction::Max)?;
        let nearest = (0..KEPT).min_by(|&a, &b| changes[a].total_cmp(&changes[b])).unwrap_or(0);
        if changes[nearest] > RELATED * load.range.width().min(f64::MAX) {
            return Ok(Series { samples, correction: Vec::new() });
        }
        let mut correction = self.0.remove(nearest).correction;
        let (has_changed, has_correction) = (changes[nearest] > 0.0, !correction.is_empty());
        if has_changed && has_correction {
            // The last correction moves into x, and the plain guess takes over its vector.
            x.iter_mut().zip(&mut correction).for_each(|(x, old)| (*x, *old) = (*x + *old, *x));
        } else if has_changed || has_correction {
            memory::reserve(&mut correction, x.len() * usize::from(!has_correction));
            x.clone_into(&mut correction);
        }
        context.check()?;
        mass.space.dofs.distribute(context, x)?;
        Ok(Series { samples, correction })
    }

    /// Remembers the solution `x` of the solve that `series` began.
    pub fn end(&mut self, mut series: Series, x: &[f64]) {
        vector::update(&mut series.correction, x, |guess, x| *guess = x - *guess);
        self.0.drain(..self.0.len().saturating_sub(KEPT - 1));
        self.0.push(series);
    }
}
