//! Ranks for the unit tests: threads of one process that talk through channels.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use super::{Communicator, Context, Host, Message, Reduction};

/// A rank that waits this long is deadlocked, and fails its test instead of hanging.
const PATIENCE: Duration = Duration::from_secs(20);

struct Channels {
    rank: usize,
    /// By peer, this rank included.
    senders: Vec<Sender<Vec<u8>>>,
    receivers: Vec<Receiver<Vec<u8>>>,
}

impl Channels {
    fn send(&self, peer: usize, bytes: &[u8]) -> Result<(), String> {
        self.senders[peer].send(bytes.to_vec()).map_err(|cause| cause.to_string())
    }

    fn receive(&self, peer: usize, room: &mut [u8]) -> Result<(), String> {
        room.copy_from_slice(&self.receivers[peer].recv_timeout(PATIENCE).map_err(|cause| cause.to_string())?);
        Ok(())
    }
}

impl Communicator for Channels {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.senders.len()
    }

    fn all_reduce(&self, values: &mut [f64], reduction: Reduction) -> Result<(), String> {
        for peer in 0..self.size() {
            self.send(peer, bytemuck::cast_slice(values))?;
        }
        self.receive(0, bytemuck::cast_slice_mut(values))?;
        let mut theirs = values.to_vec();
        for peer in 1..self.size() {
            self.receive(peer, bytemuck::cast_slice_mut(&mut theirs))?;
            for (value, &other) in values.iter_mut().zip(&theirs) {
                *value = if reduction == Reduction::Sum { *value + other } else { value.max(other) };
            }
        }
        Ok(())
    }

    fn all_to_all(&self, values: &mut [u64]) -> Result<(), String> {
        for (peer, value) in values.iter().enumerate() {
            self.send(peer, bytemuck::bytes_of(value))?;
        }
        values.iter_mut().enumerate().try_for_each(|(peer, value)| self.receive(peer, bytemuck::bytes_of_mut(value)))
    }

    fn exchange(&self, messages: &mut [Message<'_>]) -> Result<(), String> {
        for message in messages.iter().filter(|message| !message.send.is_empty()) {
            self.send(message.peer, message.send)?;
        }
        let mut expected = messages.iter_mut().filter(|message| !message.receive.is_empty());
        expected.try_for_each(|message| self.receive(message.peer, message.receive))
    }
}

/// Runs `job` with each rank's number and host at once, and returns the results by rank.
pub fn on_ranks<T: Send>(size: usize, job: impl Fn(usize, Host) -> T + Sync) -> Vec<T> {
    let mut ranks: Vec<_> = (0..size).map(|rank| Channels { rank, senders: vec![], receivers: vec![] }).collect();
    for from in 0..size {
        for to in 0..size {
            let (sender, receiver) = channel();
            ranks[from].senders.push(sender);
            ranks[to].receivers.push(receiver);
        }
    }
    let run = |channels: Channels| job(channels.rank, Host { communicator: Some(Box::new(channels)), progress: None });
    std::thread::scope(|scope| {
        let running: Vec<_> = ranks.into_iter().map(|channels| scope.spawn(|| run(channels))).collect();
        running.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// The same host, which adds each of its reductions to a count.
pub fn counting(host: Host, reductions: Arc<AtomicUsize>) -> Host {
    struct Counting(Box<dyn Communicator>, Arc<AtomicUsize>);
    impl Communicator for Counting {
        fn rank(&self) -> usize {
            self.0.rank()
        }
        fn size(&self) -> usize {
            self.0.size()
        }
        fn all_reduce(&self, values: &mut [f64], reduction: Reduction) -> Result<(), String> {
            self.1.fetch_add(1, Ordering::Relaxed);
            self.0.all_reduce(values, reduction)
        }
        fn all_to_all(&self, values: &mut [u64]) -> Result<(), String> {
            self.0.all_to_all(values)
        }
        fn exchange(&self, messages: &mut [Message<'_>]) -> Result<(), String> {
            self.0.exchange(messages)
        }
    }
    Host { communicator: Some(Box::new(Counting(host.communicator.unwrap(), reductions))), progress: None }
}

/// Runs `job` as one collective call, and returns what each rank gets.
pub fn collectively<T: Send>(size: usize, job: impl Fn(&Context) -> crate::Result<T> + Sync) -> Vec<crate::Result<T>> {
    on_ranks(size, |_, host| Context::run(&host, Some(1), &job))
}
