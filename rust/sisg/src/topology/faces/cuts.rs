//! The faces along which the mesh is cut into ranks. They look open on each rank, and pairing
//! them by a hash costs far less than describing and sending them.

use hashbrown::{HashMap, HashSet};

use super::Few;
use crate::error::Result;
use crate::hash::mix_set;
use crate::index::Border;
use crate::mesh::Cells;
use crate::parallel::Context;
use crate::topology::{Key, Merged, home};

pub struct Cuts {
    signatures: HashSet<u64>,
}

/// A face whose points are all shared with other ranks.
struct SharedFace {
    /// The rank that looks for its other side.
    judge: usize,
    /// The same for all cells that have this face.
    signature: u64,
}

impl Cuts {
    /// Collective.
    pub fn new(cells: &Cells, merged: &Merged, border: &Border, context: &Context) -> Result<Self> {
        if !context.is_parallel() {
            return Ok(Self { signatures: HashSet::new() });
        }
        let touches = |&cell: &u32| cells.nodes(cell as usize).iter().any(|&point| merged.is_shared(point));
        let near: Vec<u32> = border.cells.iter().copied().filter(touches).collect();
        let mut faces = Vec::new();
        border.for_each_open_side(cells, &near, &merged.representative, |_, _, points| {
            faces.extend(shared_face(merged, points))
        });
        // Each judge sends back the signatures that it received more than once.
        let offers = context.post(faces.into_iter().map(|face| (face.judge, face.signature)))?;
        let mut users = HashMap::<u64, usize>::new();
        offers.iter().for_each(|offer| *users.entry(offer.value).or_default() += 1);
        let repeated = offers.into_iter().filter(|offer| users[&offer.value] > 1);
        let paired = context.post(repeated.map(|offer| (offer.rank, offer.value)))?;
        Ok(Self { signatures: paired.into_iter().map(|signature| signature.value).collect() })
    }

    /// Whether the face with these points is a cut.
    pub fn has(&self, merged: &Merged, points: &[u32]) -> bool {
        shared_face(merged, points).is_some_and(|face| self.signatures.contains(&face.signature))
    }
}

fn shared_face(merged: &Merged, points: &[u32]) -> Option<SharedFace> {
    if !points.iter().all(|&point| merged.is_shared(point)) {
        return None;
    }
    let keys = distinct_keys(merged, points);
    Some(SharedFace { judge: home(*keys.last()?), signature: mix_set(keys) })
}

/// The keys of `points`, each once, in rising order.
pub fn distinct_keys(merged: &Merged, points: &[u32]) -> Few<Key> {
    let mut keys: Few<Key> = points.iter().map(|&point| merged.key(point)).collect();
    keys.sort_unstable();
    keys.dedup();
    keys
}
