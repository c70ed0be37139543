//! Entries of a vector that are copies of other entries, on other ranks or on this one.

use std::ops::Add;

use bytemuck::Pod;

use super::{Context, Message};
use crate::error::Result;
use crate::memory;

/// An entry of this rank's vector that is a copy of another. Only a periodic partner is on the same rank.
#[derive(Clone, Copy)]
pub struct RemoteEntry {
    /// Its index here.
    pub entry: u32,
    /// The rank that has the original.
    pub home: usize,
    /// What that rank knows the original by.
    pub name: u32,
}

/// Entries in the order of the ranks that they are shared with. With each rank, both sides agree on the order.
#[derive(Default)]
struct Shared {
    entries: Vec<u32>,
    /// The rank of each.
    peers: Vec<u32>,
}

/// Keeps copies and originals in step. Its exchanges reach only neighbours and have no vote on
/// failure, so call [`Context::check`] first if a rank may have failed.
#[derive(Default)]
pub struct Halo {
    /// Entries here whose home is the peer.
    copies: Shared,
    /// Entries here that the peer has copies of.
    originals: Shared,
}

impl Shared {
    fn push(&mut self, entry: u32, peer: usize) {
        self.entries.push(entry);
        self.peers.push(peer as u32);
    }

    /// How many entries are shared with `peer`.
    fn count(&self, peer: u32) -> usize {
        self.peers.partition_point(|&other| other <= peer) - self.peers.partition_point(|&other| other < peer)
    }

    /// The lowest peer above `after`.
    fn next_peer(&self, after: Option<u32>) -> Option<u32> {
        self.peers.get(self.peers.partition_point(|&other| Some(other) <= after)).copied()
    }
}

impl Halo {
    /// Collective. `entry_of` runs on the home rank, and gives the index of the original with a name.
    pub fn new(context: &Context, copies: &[RemoteEntry], mut entry_of: impl FnMut(u32) -> u32) -> Result<Self> {
        Self::connect(context, copies, &mut entry_of)
    }

    fn connect(context: &Context, copies: &[RemoteEntry], entry_of: &mut dyn FnMut(u32) -> u32) -> Result<Self> {
        let (mut halo, mut by_home) = (Self::default(), memory::collect(copies.iter().copied()));
        by_home.sort_by_key(|copy| copy.home);
        by_home.iter().for_each(|copy| halo.copies.push(copy.entry, copy.home));
        for name in context.post(copies.iter().map(|copy| (copy.home, copy.name)))? {
            halo.originals.push(entry_of(name.value), name.rank);
        }
        Ok(halo)
    }

    pub fn is_empty(&self) -> bool {
        self.copies.entries.is_empty() && self.originals.entries.is_empty()
    }

    pub fn copies(&self) -> impl Iterator<Item = usize> {
        self.copies.entries.iter().map(|&entry| entry as usize)
    }

    /// The copies and their originals.
    pub fn shared(&self) -> impl Iterator<Item = usize> {
        self.copies().chain(self.originals.entries.iter().map(|&entry| entry as usize))
    }

    /// Adds every copy to its original and zeroes the copy.
    pub fn add_to_home<T: Pod + Add<Output = T>>(&self, context: &Context, values: &mut [T]) -> Result<()> {
        self.combine_at_home(context, values, |a, b| a + b)?;
        self.copies().for_each(|entry| values[entry] = T::zeroed());
        Ok(())
    }

    /// Combines every copy into its original, in rank order.
    pub fn combine_at_home<T: Pod>(&self, context: &Context, values: &mut [T], combine: fn(T, T) -> T) -> Result<()> {
        transfer(context, values, 1, &self.copies, &self.originals, combine)
    }

    /// Sets every original and all its copies to their combination.
    pub fn share<T: Pod>(&self, context: &Context, values: &mut [T], combine: fn(T, T) -> T) -> Result<()> {
        self.combine_at_home(context, values, combine)?;
        self.refresh(context, values)
    }

    /// The halo of a part of the vector. `index_in_part` tells where an entry is there, if it is. An original and
    /// its copies must be in the part all or none.
    pub fn restricted(&self, index_in_part: impl Fn(usize) -> Option<u32>) -> Self {
        let part = |all: &Shared| {
            let mut part = Shared::default();
            for (&entry, &peer) in all.entries.iter().zip(&all.peers) {
                index_in_part(entry as usize).into_iter().for_each(|index| part.push(index, peer as usize));
            }
            part
        };
        Self { copies: part(&self.copies), originals: part(&self.originals) }
    }

    /// Sets every copy to its original.
    pub fn refresh<T: Pod>(&self, context: &Context, values: &mut [T]) -> Result<()> {
        self.refresh_blocks(context, values, 1)
    }

    /// [`refresh`](Self::refresh) for a vector with `width` numbers in each entry.
    pub fn refresh_blocks<T: Pod>(&self, context: &Context, values: &mut [T], width: usize) -> Result<()> {
        transfer(context, values, width, &self.originals, &self.copies, |_, new| new)
    }
}

/// Sends the entries `from` to their peers, and combines what arrives into the entries `to`.
#[inline(never)]
fn transfer<T: Pod>(
    context: &Context,
    values: &mut [T],
    width: usize,
    from: &Shared,
    to: &Shared,
    combine: fn(T, T) -> T,
) -> Result<()> {
    if from.entries.is_empty() && to.entries.is_empty() {
        return Ok(());
    }
    let (mut sent, mut received) =
        (Vec::with_capacity(from.entries.len() * width), vec![T::zeroed(); to.entries.len() * width]);
    from.entries.iter().for_each(|&entry| sent.extend_from_slice(&values[entry as usize * width..][..width]));
    let (send, receive) = (bytemuck::cast_slice(&sent), bytemuck::cast_slice_mut(&mut received));
    exchange(context, width * size_of::<T>(), from, to, send, receive)?;
    for (&entry, received) in to.entries.iter().zip(received.chunks_exact(width)) {
        let known = values[entry as usize * width..].iter_mut();
        known.zip(received).for_each(|(known, &value)| *known = combine(*known, value));
    }
    Ok(())
}

/// The part of [`transfer`] that is the same for all types. An entry has `entry_bytes`.
fn exchange(
    context: &Context,
    entry_bytes: usize,
    from: &Shared,
    to: &Shared,
    mut send: &[u8],
    mut receive: &mut [u8],
) -> Result<()> {
    let (mut messages, mut last) = (Vec::new(), None);
    while let Some(peer) = [from, to].into_iter().filter_map(|shared| shared.next_peer(last)).min() {
        let send = send.split_off(..from.count(peer) * entry_bytes).expect("each entry has its bytes");
        let receive = receive.split_off_mut(..to.count(peer) * entry_bytes).expect("each entry has its bytes");
        if peer as usize == context.rank {
            receive.copy_from_slice(send);
        } else {
            messages.push(Message { peer: peer as usize, send, receive });
        }
        last = Some(peer);
    }
    if messages.is_empty() { Ok(()) } else { context.exchange_unchecked(&mut messages) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::test_ranks::collectively;

    #[test]
    fn copies_are_added_at_home_and_refreshed_from_there() {
        let results = collectively(3, |context| {
            // Entry 1 is a copy of the next rank's entry 0, which that rank knows as 40.
            let copy = RemoteEntry { entry: 1, home: (context.rank + 1) % 3, name: 40 };
            let halo = Halo::new(context, &[copy], |name| name - 40)?;
            let mut added = [1.0, 10.0].map(|value| value * (context.rank + 1) as f64);
            halo.add_to_home(context, &mut added)?;
            let mut refreshed = added;
            halo.refresh(context, &mut refreshed)?;
            Ok([added, refreshed])
        });
        assert_eq!(results, [[[31., 0.], [31., 12.]], [[12., 0.], [12., 23.]], [[23., 0.], [23., 31.]]].map(Ok));
    }
}
