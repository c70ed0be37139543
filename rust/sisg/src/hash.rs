//! Hashes of integers that are the same on every rank and in every run.

use xxhash_rust::xxh3::xxh3_64_with_seed;

#[inline(always)]
pub fn mix(value: u64) -> u64 {
    mix_pair(value, 0)
}

#[inline(always)]
pub fn mix_pair(value: u64, seed: u64) -> u64 {
    xxh3_64_with_seed(&value.to_le_bytes(), seed)
}

/// A hash of a set that ignores its order.
#[inline(always)]
pub fn mix_set(members: impl IntoIterator<Item = u64>) -> u64 {
    members.into_iter().fold(0, |sum: u64, member| sum.wrapping_add(mix(member)))
}
