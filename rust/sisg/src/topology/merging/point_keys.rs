//! The name that each point of this rank has on all ranks.

use std::collections::BTreeMap;

use crate::topology::{Key, key};

/// No point has this key, since indices leave the highest 32-bit value spare.
const UNSHARED: Key = Key::MAX;

/// Looks up keys by representative point, more quickly than the map that it is made from.
pub struct PointKeys {
    rank: usize,
    /// By point. Empty if no point is shared.
    shared: Vec<Key>,
}

impl PointKeys {
    /// `shared` has the key of each representative that other ranks have too.
    pub fn new(rank: usize, point_count: usize, shared: &BTreeMap<u32, Key>) -> Self {
        let mut by_point = vec![UNSHARED; if shared.is_empty() { 0 } else { point_count }];
        for (&point, &key) in shared {
            by_point[point as usize] = key;
        }
        Self { rank, shared: by_point }
    }

    #[inline(always)]
    pub fn key(&self, representative: u32) -> Key {
        self.shared_key(representative).unwrap_or(key(self.rank, representative as usize))
    }

    #[inline(always)]
    pub fn is_shared(&self, representative: u32) -> bool {
        self.shared_key(representative).is_some()
    }

    #[inline(always)]
    fn shared_key(&self, representative: u32) -> Option<Key> {
        self.shared.get(representative as usize).copied().filter(|&key| key != UNSHARED)
    }
}
