//! The faces along which the mesh is cut into ranks. They look open on each rank, and pairing
//! them by a hash costs far less than describing and sending them.

use hashbrown::{HashMap, HashSet};

use super::border::Border;
use super::{Key, Merged, home};
use crate::error::Result;
use crate::hash::mix_set;
use crate::mesh::Cells;
use crate::parallel::Context;

pub struct Cuts(HashSet<u64>);

impl Cuts {
    /// Collective.
    pub fn new(cells: &Cells, merged: &Merged, border: &Border, context: &Context) -> Result<Self> {
        if !context.is_parallel() {
            return Ok(Self(HashSet::new()));
        }
        let touches = |&cell: &u32| cells.nodes(cell as usize).iter().any(|&point| merged.is_shared(point));
        let (near, mut offers) = (border.cells.iter().copied().filter(touches).collect::<Vec<_>>(), Vec::new());
        border.for_each_open_side(cells, &near, &merged.representative, |_, _, points| {
            offers.extend(name(merged, points))
        });
        let (offers, mut users) = (context.post(offers)?, HashMap::<u64, usize>::new());
        offers.iter().for_each(|&(_, signature)| *users.entry(signature).or_default() += 1);
        let paired = context.post(offers.into_iter().filter(|(_, signature)| users[signature] > 1))?;
        Ok(Self(paired.into_iter().map(|(_, signature)| signature).collect()))
    }

    pub fn has(&self, merged: &Merged, points: &[u32]) -> bool {
        name(merged, points).is_some_and(|(_, signature)| self.0.contains(&signature))
    }
}

/// The rank that pairs a face, and its signature; `None` if no other rank has all of its points.
fn name(merged: &Merged, points: &[u32]) -> Option<(usize, u64)> {
    let keys = points.iter().all(|&point| merged.is_shared(point)).then(|| distinct_keys(merged, points))?;
    Some((home(*keys.last()?), mix_set(keys)))
}

/// In rising order.
pub fn distinct_keys(merged: &Merged, points: &[u32]) -> Vec<Key> {
    let mut keys: Vec<Key> = points.iter().map(|&point| merged.key(point)).collect();
    keys.sort_unstable();
    keys.dedup();
    keys
}
