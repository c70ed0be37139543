//! Hashes of integers that are the same on every rank and in every run.

use twox_hash::XxHash3_64;

#[inline(always)]
pub fn mix(value: u64) -> u64 {
    mix_pair(value, 0)
}

/// A hash of two numbers that depends on their order.
#[inline(always)]
pub fn mix_pair(value: u64, seed: u64) -> u64 {
    XxHash3_64::oneshot_with_seed(seed, &value.to_le_bytes())
}

/// A hash of a set that ignores its order.
#[inline(always)]
pub fn mix_set(members: impl IntoIterator<Item = u64>) -> u64 {
    members.into_iter().fold(0, |sum: u64, member| sum.wrapping_add(mix(member)))
}
