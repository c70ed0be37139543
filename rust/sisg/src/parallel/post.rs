//! Carries values of any type between ranks, for set-up and for errors.

use std::collections::BTreeSet;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Context, Message, Reduction};
use crate::error::{Result, fail};
use crate::memory;
use crate::point::{Bounds, Point};

/// A value, with the rank that it came from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FromRank<T> {
    pub rank: usize,
    pub value: T,
}

impl Context<'_> {
    /// The value of the lowest rank that has one.
    pub fn first<T: Serialize + DeserializeOwned>(&self, value: Option<T>) -> Result<Option<FromRank<T>>> {
        // Lower ranks give larger numbers, so the maximum tells the lowest rank with a value.
        let lead = self.max(if value.is_some() { (self.size - self.rank) as f64 } else { 0.0 })?;
        if lead == 0.0 {
            return Ok(None);
        }
        let root = self.size - lead as usize;
        Ok(Some(FromRank { rank: root, value: self.broadcast(root, value.as_ref())? }))
    }

    /// Sends the value of `root` to all. The communicator has no broadcast, so each byte goes
    /// through a maximum to which the other ranks give zero.
    pub(super) fn broadcast<T: Serialize + DeserializeOwned>(&self, root: usize, value: Option<&T>) -> Result<T> {
        let mut bytes = Vec::new();
        if let Some(value) = value.filter(|_| self.rank == root) {
            encode(value, &mut bytes);
        }
        decode(&mut &self.broadcast_bytes(bytes)?[..])
    }

    fn broadcast_bytes(&self, bytes: Vec<u8>) -> Result<Vec<u8>> {
        let mut length = [bytes.len() as f64];
        self.reduce_unchecked(&mut length, Reduction::Max)?;
        let mut numbers: Vec<f64> = bytes.into_iter().map(f64::from).collect();
        numbers.resize(length[0] as usize, 0.0);
        self.reduce_unchecked(&mut numbers, Reduction::Max)?;
        Ok(numbers.into_iter().map(|byte| byte as u8).collect())
    }

    /// What a message calls a rank's cell or point.
    pub fn on_rank(&self, name: FromRank<String>) -> String {
        if self.is_parallel() { format!("{} on rank {}", name.value, name.rank) } else { name.value }
    }

    /// The box around the `points` of all ranks.
    pub fn bounds(&self, points: impl IntoIterator<Item = Point>) -> Result<Bounds> {
        let own = Bounds::of(points);
        Ok(Bounds {
            low: self.reduce(own.low.map(|x| -x), Reduction::Max)?.map(|x| -x),
            high: self.reduce(own.high, Reduction::Max)?,
        })
    }

    /// The other ranks whose boxes meet this rank's, with their boxes.
    pub fn neighbours(&self, own: Bounds) -> Result<Vec<FromRank<Bounds>>> {
        self.check()?;
        let mut boxes = vec![[[0.0; 3]; 2]; self.size];
        boxes[self.rank] = [own.low, own.high];
        self.reduce_unchecked(boxes.as_flattened_mut().as_flattened_mut(), Reduction::Sum)?;
        let boxes = boxes.into_iter().map(|[low, high]| Bounds { low, high }).enumerate();
        let boxes = boxes.map(|(rank, value)| FromRank { rank, value });
        Ok(boxes.filter(|other| other.rank != self.rank && other.value.meets(&own)).collect())
    }

    /// Delivers each item to the rank that it is paired with. Returns what arrived here, in the senders' order.
    pub fn post<T: Serialize + DeserializeOwned>(
        &self,
        items: impl IntoIterator<Item = (usize, T)>,
    ) -> Result<Vec<FromRank<T>>> {
        // The items for a rank follow each other in its parcel, with no count, so each must take some bytes.
        const { assert!(size_of::<T>() > 0) };
        let (mut own, mut parcels, mut encoded) = (Vec::new(), vec![Vec::new(); self.size], Vec::new());
        for (rank, value) in items {
            if rank == self.rank {
                memory::push(&mut own, FromRank { rank, value });
            } else {
                encode(&value, &mut encoded);
                memory::extend(&mut parcels[rank], encoded.drain(..));
            }
        }
        self.receive(own, parcels)
    }

    /// The rest of [`post`](Self::post), which is compiled once for each type of item.
    #[inline(never)]
    fn receive<T: DeserializeOwned>(
        &self,
        mut own: Vec<FromRank<T>>,
        parcels: Vec<Vec<u8>>,
    ) -> Result<Vec<FromRank<T>>> {
        let parcels = self.swap_parcels(parcels)?;
        if !self.is_parallel() {
            return Ok(own);
        }
        let mut arrived = Vec::new();
        for (rank, parcel) in parcels.into_iter().enumerate() {
            if rank == self.rank {
                memory::reserve(&mut arrived, own.len());
                arrived.append(&mut own);
            }
            let mut rest = &parcel[..];
            while !rest.is_empty() {
                memory::push(&mut arrived, FromRank { rank, value: decode(&mut rest)? });
            }
        }
        Ok(arrived)
    }

    /// Sends each rank its parcel of bytes, and returns what each has sent here.
    fn swap_parcels(&self, outgoing: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>> {
        let mut lengths: Vec<u64> = outgoing.iter().map(|bytes| bytes.len() as u64).collect();
        self.check()?;
        self.call(|communicator| communicator.all_to_all(&mut lengths))?;
        let mut incoming: Vec<Vec<u8>> = lengths.iter().map(|&length| memory::zeros(length as usize)).collect();
        let mut messages: Vec<Message> = (outgoing.iter().zip(&mut incoming).enumerate())
            .map(|(peer, (send, receive))| Message { peer, send, receive })
            .filter(|message| message.send.len() + message.receive.len() > 0)
            .collect();
        // A rank may have had no room for what it is sent.
        self.check()?;
        self.exchange_unchecked(&mut messages)?;
        Ok(incoming)
    }

    /// The `values` of all ranks, in the ranks' order.
    pub fn gather<T: Serialize + DeserializeOwned + Clone>(&self, values: Vec<T>) -> Result<Vec<T>> {
        let to_all = (0..self.size).flat_map(|rank| values.iter().map(move |value| (rank, value.clone())));
        Ok(memory::collect(self.post(to_all)?.into_iter().map(|from| from.value)))
    }

    /// The distinct `values` of all ranks, in rising order.
    pub fn union(&self, values: Vec<u64>) -> Result<Vec<u64>> {
        let distinct = |values: Vec<u64>| values.into_iter().collect::<BTreeSet<_>>().into_iter();
        let all = self.post(distinct(values).map(|value| (0, value)))?.into_iter().map(|item| item.value).collect();
        let all: Vec<u64> = distinct(all).collect();
        Ok(self.first((self.rank == 0).then_some(all))?.map(|all| all.value).unwrap_or_default())
    }

    /// Posts questions, and returns the answers of the ranks that were asked.
    pub fn ask<Q, A>(
        &self,
        questions: impl IntoIterator<Item = (usize, Q)>,
        mut answer: impl FnMut(Q) -> Option<A>,
    ) -> Result<Vec<A>>
    where
        Q: Serialize + DeserializeOwned,
        A: Serialize + DeserializeOwned,
    {
        let asked = self.post(questions)?;
        let answers =
            self.post(asked.into_iter().filter_map(|question| Some((question.rank, answer(question.value)?))))?;
        Ok(memory::collect(answers.into_iter().map(|answer| answer.value)))
    }
}

/// Adds `value` to the end of `bytes`.
fn encode<T: Serialize>(value: &T, bytes: &mut Vec<u8>) {
    postcard::to_io(value, bytes).expect("plain data always encodes");
}

/// Takes a value from the start of `bytes`.
fn decode<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T> {
    let taken = postcard::take_from_bytes(bytes);
    let (value, rest) = taken.or_else(|cause| fail!(Internal, "a message from another rank is damaged: {cause}"))?;
    *bytes = rest;
    Ok(value)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::test_ranks::collectively;

    #[test]
    fn items_arrive_in_the_order_of_their_senders() {
        let results =
            collectively(3, |context| context.post((0..=context.rank).map(|to| (to, 10 * context.rank + to))));
        for (to, arrived) in results.into_iter().enumerate() {
            assert_eq!(arrived, Ok((to..3).map(|rank| FromRank { rank, value: 10 * rank + to }).collect()));
        }
    }

    #[test]
    fn first_gives_all_ranks_the_value_of_the_lowest_that_has_one() {
        let results = collectively(3, |context| context.first((context.rank > 0).then(|| "é".repeat(context.rank))));
        assert_eq!(results, vec![Ok(Some(FromRank { rank: 1, value: "é".to_string() })); 3]);
    }
}
