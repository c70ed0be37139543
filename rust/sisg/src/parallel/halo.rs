//! Entries of a vector that are copies of entries on other ranks.

use std::collections::BTreeMap;

use bytemuck::Pod;

use super::{Context, Message};
use crate::error::Result;
use crate::simd::Real;

/// The entries shared with one rank, in an order that both sides agree on.
#[derive(Default)]
struct Link {
    /// Entries here whose home is the peer.
    copies: Vec<u32>,
    /// Entries here that the peer has copies of.
    originals: Vec<u32>,
}

/// Its exchanges reach neighbours only and carry no failure flag: see [`Context::check`].
#[derive(Default)]
pub struct Halo {
    links: BTreeMap<usize, Link>,
}

impl Halo {
    /// `copies` lists (entry, home rank, name at home); `entry_of` finds a name's entry at home.
    pub fn new(context: &Context, copies: &[(u32, usize, u32)], mut entry_of: impl FnMut(u32) -> u32) -> Result<Self> {
        let mut links = BTreeMap::<usize, Link>::new();
        for &(entry, home, _) in copies {
            links.entry(home).or_default().copies.push(entry);
        }
        for (rank, name) in context.post(copies.iter().map(|&(_, home, name)| (home, name)))? {
            links.entry(rank).or_default().originals.push(entry_of(name));
        }
        Ok(Self { links })
    }

    pub fn copies(&self) -> impl Iterator<Item = usize> {
        self.links.values().flat_map(|link| &link.copies).map(|&entry| entry as usize)
    }

    /// The copies and their originals.
    pub fn shared(&self) -> impl Iterator<Item = usize> {
        self.links.values().flat_map(|link| link.copies.iter().chain(&link.originals)).map(|&entry| entry as usize)
    }

    /// Adds every copy to its original and zeroes the copy.
    pub fn add_to_home<T: Real>(&self, context: &Context, values: &mut [T]) -> Result<()> {
        self.combine_at_home(context, values, |a, b| a + b)?;
        self.copies().for_each(|entry| values[entry] = T::default());
        Ok(())
    }

    /// Combines every copy into its original, in rank order.
    pub fn combine_at_home<T: Pod>(&self, context: &Context, values: &mut [T], combine: fn(T, T) -> T) -> Result<()> {
        self.transfer(context, values, |link| (&link.copies, &link.originals), combine)
    }

    /// Sets every copy to its original.
    pub fn refresh<T: Pod>(&self, context: &Context, values: &mut [T]) -> Result<()> {
        self.transfer(context, values, |link| (&link.originals, &link.copies), |_, new| new)
    }

    fn transfer<T: Pod>(
        &self,
        context: &Context,
        values: &mut [T],
        route: fn(&Link) -> (&Vec<u32>, &Vec<u32>),
        combine: fn(T, T) -> T,
    ) -> Result<()> {
        if self.links.is_empty() {
            return Ok(());
        }
        let mut buffers: Vec<(Vec<T>, Vec<T>)> = (self.links.values().map(route))
            .map(|(from, to)| (from.iter().map(|&entry| values[entry as usize]).collect(), vec![T::zeroed(); to.len()]))
            .collect();
        let mut messages: Vec<Message> = (self.links.keys().zip(&mut buffers))
            .map(|(&peer, (send, receive))| Message {
                peer,
                send: bytemuck::cast_slice(send),
                receive: bytemuck::cast_slice_mut(receive),
            })
            .collect();
        context.exchange_unchecked(&mut messages)?;
        for (link, (_, received)) in self.links.values().zip(buffers) {
            for (&entry, value) in route(link).1.iter().zip(received) {
                values[entry as usize] = combine(values[entry as usize], value);
            }
        }
        Ok(())
    }
}
