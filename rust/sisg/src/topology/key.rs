//! Names for points and cells that hold on every rank.

/// Names a point across ranks: its home rank, then its index there.
pub type Key = u64;

pub fn key(rank: usize, index: usize) -> Key {
    (rank as u64) << 32 | index as u64
}

/// The rank that owns the point or cell.
pub fn home(key: Key) -> usize {
    (key >> 32) as usize
}
