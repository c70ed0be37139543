//! Keeps a set of solvers for each set of cells on which fields have had no values.

use super::levels::SolversByDimension;
use crate::error::Result;
use crate::hash::{mix_pair, mix_set};
use crate::parallel::Context;

/// Each set costs as much memory as the whole mesh's, so only this many are kept.
const KEPT_MASKS: usize = 4;
/// The bits of a double that hold whole numbers exactly.
const EXACT_BITS: u32 = 52;

struct Masked {
    /// A hash of the cells that are left out on all ranks.
    name: f64,
    solvers: SolversByDimension,
}

pub struct SolverCache {
    /// For fields that have values everywhere.
    pub whole: SolversByDimension,
    /// The most recently used comes last.
    masked: Vec<Masked>,
}

impl SolverCache {
    pub fn new(whole: SolversByDimension) -> Self {
        Self { whole, masked: Vec::new() }
    }

    /// Collective: the solvers that leave out the `invalid` cells. That list may be empty if there are none.
    /// If they are not known, `build` makes them from the cells to leave out.
    pub fn without(
        &mut self,
        mut invalid: Vec<bool>,
        build: impl FnOnce(Vec<bool>) -> Result<SolversByDimension>,
        context: &Context,
    ) -> Result<&mut SolversByDimension> {
        if !context.any(invalid.contains(&true))? {
            return Ok(&mut self.whole);
        }
        let name = name_of(&invalid, context)?;
        let entry = match self.masked.iter().position(|known| known.name == name) {
            Some(index) => self.masked.remove(index),
            None => {
                self.masked.drain(..self.masked.len().saturating_sub(KEPT_MASKS - 1));
                invalid.resize(invalid.len().max(self.whole.left_out.len()), false);
                invalid.iter_mut().zip(&self.whole.left_out).for_each(|(invalid, flat)| *invalid |= flat);
                let solvers = build(invalid)?;
                context.check()?;
                Masked { name, solvers }
            }
        };
        let last = self.masked.len();
        self.masked.push(entry);
        Ok(&mut self.masked[last].solvers)
    }
}

/// Collective. Each rank's hash is cut so short that their sum is exact, and all ranks decide alike.
fn name_of(invalid: &[bool], context: &Context) -> Result<f64> {
    let cells = (0..invalid.len()).filter(|&cell| invalid[cell]).map(|cell| cell as u64);
    let own = mix_pair(mix_set(cells), context.rank as u64) >> (u64::BITS - EXACT_BITS + context.size.ilog2());
    context.sum(own as f64)
}
