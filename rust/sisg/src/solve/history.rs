//! Warm starts for time series: what the solver added to a field's first guess changes slowly.
//!
//! A field is recognised by a few samples of its values. Unrelated fields cost only those, and
//! a field that comes again unchanged is solved afresh, so that it gives the same result.

use crate::assemble::{Part, System};
use crate::error::Result;
use crate::parallel::{Reduction, Team};
use crate::vector;

/// Components that are remembered.
const KEPT: usize = 12;
const SAMPLES: usize = 64;
/// The most that a sample may change from one step to the next, relative to the field's range.
const RELATED: f64 = 0.1;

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
    pub fn begin(&mut self, load: &Part, system: &System, x: &mut [f64], team: &Team) -> Result<Series> {
        let samples = load.samples(SAMPLES);
        let change =
            |known: &Series| known.samples.iter().zip(&samples).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        let changes =
            team.reduce::<KEPT>(std::array::from_fn(|k| self.0.get(k).map_or(f64::MAX, change)), Reduction::Max)?;
        let nearest = (0..KEPT).min_by(|&a, &b| changes[a].total_cmp(&changes[b])).unwrap_or(0);
        if changes[nearest] > RELATED * load.range.width().min(f64::MAX) {
            return Ok(Series { samples, correction: Vec::new() });
        }
        let mut correction = self.0.remove(nearest).correction;
        match (changes[nearest] > 0.0, correction.is_empty()) {
            (true, false) => x.iter_mut().zip(&mut correction).for_each(|(x, old)| (*x, *old) = (*x + *old, *x)),
            (false, true) => {}
            _ => x.clone_into(&mut correction),
        }
        system.nodes.distribute(team, x)?;
        Ok(Series { samples, correction })
    }

    pub fn end(&mut self, mut series: Series, x: &[f64]) {
        vector::combine(&mut series.correction, x, x, |guess, x, _| *guess = x - *guess);
        self.0.drain(..self.0.len().saturating_sub(KEPT - 1));
        self.0.push(series);
    }
}
