//! Keeps a set of solvers for each set of cells on which fields have had no values.

use super::levels::SolversByDimension;
use crate::error::Result;
use crate::hash::{mix_pair, mix_set};
use crate::memory;
use crate::parallel::Context;

/// Each set costs nearly as much memory as the whole mesh's, so only this many are kept.
const KEPT_MASKS: usize = 4;
/// A mask recurs if it is among so many that were dropped before it.
const REMEMBERED_NAMES: usize = 64;
/// The bits of a double that hold whole numbers exactly.
const EXACT_BITS: u32 = 52;

struct Masked {
    /// A hash of the cells that are left out on all ranks.
    name: f64,
    solvers: SolversByDimension,
    /// Whether more than one field has had this mask.
    has_recurred: bool,
}

pub struct SolverCache {
    /// For fields that have values everywhere.
    pub whole: SolversByDimension,
    /// The most recently used comes last.
    masked: Vec<Masked>,
    /// The names of the last masks that were dropped.
    dropped: Vec<f64>,
}

impl SolverCache {
    pub fn new(whole: SolversByDimension) -> Self {
        Self { whole, masked: Vec::new(), dropped: Vec::new() }
    }

    /// Collective: the solvers that leave out the `invalid` cells. That list may be empty if there are none.
    /// If they are not known, `build` makes them from the whole ones and the cells to leave out.
    pub fn without(
        &mut self,
        mut invalid: Vec<bool>,
        build: impl FnOnce(&SolversByDimension, Vec<bool>) -> Result<SolversByDimension>,
        context: &Context,
    ) -> Result<&mut SolversByDimension> {
        if !context.any(invalid.contains(&true))? {
            return Ok(&mut self.whole);
        }
        let name = name_of(&invalid, context)?;
        let entry = match self.masked.iter().position(|known| known.name == name) {
            Some(index) => Masked { has_recurred: true, ..self.masked.remove(index) },
            None => {
                self.make_room();
                if invalid.is_empty() {
                    invalid = memory::zeros(self.whole.left_out.len());
                }
                invalid.iter_mut().zip(&self.whole.left_out).for_each(|(invalid, flat)| *invalid |= flat);
                let solvers = build(&self.whole, invalid)?;
                context.check()?;
                Masked { name, solvers, has_recurred: self.dropped.contains(&name) }
            }
        };
        let last = self.masked.len();
        self.masked.push(entry);
        Ok(&mut self.masked[last].solvers)
    }

    /// A pattern that is new at each step never comes back, so a mask is kept only once it has.
    fn make_room(&mut self) {
        self.dropped.extend(self.masked.extract_if(.., |known| !known.has_recurred).map(|known| known.name));
        self.dropped.drain(..self.dropped.len().saturating_sub(REMEMBERED_NAMES));
        self.masked.drain(..self.masked.len().saturating_sub(KEPT_MASKS - 1));
    }
}

/// Collective. Each rank's hash is cut so short that their sum is exact, and all ranks decide alike.
fn name_of(invalid: &[bool], context: &Context) -> Result<f64> {
    let cells = (0..invalid.len()).filter(|&cell| invalid[cell]).map(|cell| cell as u64);
    let own = mix_pair(mix_set(cells), context.rank as u64) >> (u64::BITS - EXACT_BITS + context.size.ilog2());
    context.sum(own as f64)
}
