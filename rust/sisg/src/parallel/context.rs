//! The ranks and threads that work on one call, and how they fail together.
//!
//! Every collective step starts with a vote on whether any rank has failed. A rank that fails, or
//! panics, leaves its job and votes once more. That vote pairs with the one that starts the other
//! ranks' next step, so they leave too, and all return the same error.
//! Only loops in which no rank can fail alone, such as the solver's, skip the vote.
//!
//! A vote is a maximum, so a few other maxima ride on it at no cost. So does a hash of the terms of the call,
//! such as its options, since ranks that differ in those would take different steps and wait for ever.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{Communicator, Host, Message, Reduction, Threads};
use crate::error::{Error, ErrorKind, Result, fail};
use crate::interval::Interval;

/// The numbers that can ride on a vote. All votes have one length, since a rank that fails cannot know the others' next.
const RIDERS: usize = 63;

/// What must be the same on all ranks in a call: each thing's name and its value, as a message gives them.
pub type Terms = BTreeMap<String, String>;

pub struct Context<'a> {
    pub threads: Threads,
    pub rank: usize,
    pub size: usize,
    host: &'a Host,
    /// The lowest rank that failed, once this rank has heard of it.
    failed_rank: Cell<Option<usize>>,
    /// Those that the next vote is to compare.
    terms: Cell<Option<Terms>>,
    /// How this rank's terms differed from the first rank's.
    disagreement: Cell<Option<Error>>,
    cancelled: Cell<bool>,
    stage: Cell<ProgressStage>,
    /// Whether stages that begin are parts of the present one, and so do not show.
    holds_progress: Cell<bool>,
}

/// A step of the work, which fills the progress bar from `start` to `end`.
#[derive(Clone, Copy)]
struct ProgressStage {
    name: &'static str,
    start: f64,
    end: f64,
}

impl<'a> Context<'a> {
    /// Runs `job` on every rank. If it fails on any, all return the same error.
    pub fn run<T>(host: &'a Host, threads: Option<usize>, job: impl FnOnce(&Context) -> Result<T>) -> Result<T> {
        let rank = host.communicator.as_ref().map_or(0, |communicator| communicator.rank());
        let size = host.communicator.as_ref().map_or(1, |communicator| communicator.size());
        if rank >= size {
            fail!(Communication, "the communicator gives rank {rank} of {size}");
        }
        let context = Context {
            threads: Threads::new(threads),
            rank,
            size,
            host,
            failed_rank: Cell::new(None),
            terms: Cell::new(None),
            disagreement: Cell::new(None),
            cancelled: Cell::new(false),
            stage: Cell::new(ProgressStage { name: "", start: 0.0, end: 1.0 }),
            holds_progress: Cell::new(false),
        };
        let result = catch_unwind(AssertUnwindSafe(|| crate::memory::begin_call().and_then(|()| job(&context))));
        let result = result.unwrap_or_else(|payload| Err(Error::from_panic(&*payload)));
        // The progress function may have asked to stop after the job's last vote.
        let is_cancelled = result.is_ok() && context.cancelled.get();
        let result = if is_cancelled { Err(Error::new(ErrorKind::Cancelled, "cancelled")) } else { result };
        if size == 1 || result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Communication) {
            return result;
        }
        if context.failed_rank.get().is_none() {
            context.vote(result.is_err(), &mut [])?;
        }
        let Some(failed) = context.failed_rank.get() else { return result };
        let error: Error = context.broadcast(failed, context.disagreement.take().or(result.err()).as_ref())?;
        Err(error.at(format_args!("rank {failed}")))
    }

    pub fn is_parallel(&self) -> bool {
        self.size > 1
    }

    /// Has the next vote fail unless all ranks have the same `terms`.
    pub fn require_alike(&self, terms: impl FnOnce() -> Terms) {
        self.terms.set(self.is_parallel().then(terms));
    }

    /// Starts a stage that fills the progress bar from `start` to `end`.
    pub fn begin(&self, name: &'static str, start: f64, end: f64) -> Result<()> {
        if !self.holds_progress.get() {
            self.stage.set(ProgressStage { name, start, end });
        }
        self.advance(0.0)
    }

    /// Does some `work` that has stages of its own, within the present stage.
    pub fn hold_progress<T>(&self, work: impl FnOnce() -> T) -> T {
        let held = self.holds_progress.replace(true);
        let result = work();
        self.holds_progress.set(held);
        result
    }

    /// Reports the fraction of the stage that is done.
    pub fn advance(&self, fraction: f64) -> Result<()> {
        let ProgressStage { name, start, end } = self.stage.get();
        if let Some(progress) = &self.host.progress
            && !progress(start + fraction.clamp(0.0, 1.0) * (end - start), name)
        {
            self.cancelled.set(true);
        }
        if self.is_parallel() { Ok(()) } else { self.check() }
    }

    /// Collective: fails if any rank has failed.
    pub fn check(&self) -> Result<()> {
        self.maximise(&mut [])
    }

    /// Collective: sets each of `values` to the greatest on any rank. Fails if any rank has failed.
    pub fn maximise(&self, values: &mut [f64]) -> Result<()> {
        if self.cancelled.get() {
            fail!(Cancelled, "cancelled");
        }
        let (riders, rest) = values.split_at_mut(RIDERS.min(values.len()));
        if self.is_parallel() && self.vote(false, riders)? {
            fail!(Internal, "another rank failed");
        }
        if rest.is_empty() { Ok(()) } else { self.reduce_unchecked(rest, Reduction::Max) }
    }

    /// Collective: whether any rank has failed. The `riders` become their greatest values.
    fn vote(&self, failed: bool, riders: &mut [f64]) -> Result<bool> {
        let terms = self.terms.take();
        let mut ballot = [0.0; 3 + RIDERS];
        let [flag, greatest_hash, negated_least_hash, seats @ ..] = &mut ballot;
        // Lower ranks give larger flags, so the maximum tells the lowest rank that failed.
        *flag = if failed { (self.size - self.rank) as f64 } else { 0.0 };
        // The hash is cut to the bits that a double holds.
        let hash = terms.as_ref().map_or(0, |terms| BuildHasherDefault::<DefaultHasher>::new().hash_one(terms) >> 12);
        (*greatest_hash, *negated_least_hash) = (hash as f64, -(hash as f64));
        seats[..riders.len()].copy_from_slice(riders);
        self.reduce_unchecked(&mut ballot, Reduction::Max)?;
        let [flag, greatest_hash, negated_least_hash, seats @ ..] = ballot;
        if flag == 0.0 && greatest_hash != -negated_least_hash {
            return self.vote_on_disagreement(&terms.unwrap_or_default());
        }
        riders.copy_from_slice(&seats[..riders.len()]);
        self.failed_rank.set((flag > 0.0).then(|| self.size - flag as usize));
        Ok(flag > 0.0)
    }

    /// Collective: a vote in which each rank fails whose terms are not those of rank 0.
    fn vote_on_disagreement(&self, own: &Terms) -> Result<bool> {
        let first: Terms = self.broadcast(0, Some(own))?;
        let differing = own.keys().chain(first.keys()).find(|&name| own.get(name) != first.get(name));
        self.disagreement.set(differing.map(|name| {
            let [here, there] = [own, &first].map(|terms| terms.get(name).map_or("unset", String::as_str));
            let message = format!("{name} is {here}, but on rank 0 it is {there}; all ranks need the same");
            Error::new(ErrorKind::Options, message)
        }));
        self.vote(differing.is_some(), &mut [])
    }

    /// Calls the communicator, unless this is the only rank.
    pub(super) fn call(&self, action: impl FnOnce(&dyn Communicator) -> std::result::Result<(), String>) -> Result<()> {
        match self.host.communicator.as_deref().filter(|_| self.is_parallel()).map(action) {
            Some(Err(cause)) => fail!(Communication, "rank {}: communication failed: {cause}", self.rank),
            _ => Ok(()),
        }
    }

    /// For steps that follow a [`check`](Self::check) with nothing fallible in between.
    pub fn reduce_unchecked(&self, values: &mut [f64], reduction: Reduction) -> Result<()> {
        self.call(|communicator| communicator.all_reduce(values, reduction))
    }

    /// For steps that follow a [`check`](Self::check) with nothing fallible in between.
    pub fn exchange_unchecked(&self, messages: &mut [Message<'_>]) -> Result<()> {
        self.call(|communicator| communicator.exchange(messages))
    }

    /// Collective: combines `values` over all ranks, entry by entry.
    pub fn reduce<const N: usize>(&self, mut values: [f64; N], reduction: Reduction) -> Result<[f64; N]> {
        match reduction {
            Reduction::Max => self.maximise(&mut values)?,
            Reduction::Sum => self.check().and_then(|()| self.reduce_unchecked(&mut values, reduction))?,
        }
        Ok(values)
    }

    pub fn sum(&self, value: f64) -> Result<f64> {
        Ok(self.reduce([value], Reduction::Sum)?[0])
    }

    pub fn max(&self, value: f64) -> Result<f64> {
        Ok(self.reduce([value], Reduction::Max)?[0])
    }

    /// Collective: the sum of a count over all ranks.
    pub fn count(&self, value: usize) -> Result<u64> {
        Ok(self.sum(value as f64)? as u64)
    }

    pub fn any(&self, value: bool) -> Result<bool> {
        Ok(self.max(f64::from(value))? > 0.0)
    }

    /// Collective: [`any`](Self::any) for several flags at once.
    pub fn any_of<const N: usize>(&self, flags: [bool; N]) -> Result<[bool; N]> {
        Ok(self.reduce(flags.map(f64::from), Reduction::Max)?.map(|flag| flag > 0.0))
    }

    /// Collective: [`hull`](Self::hull) for several intervals at once.
    pub fn hulls(&self, intervals: &mut [Interval]) -> Result<()> {
        let mirror = |intervals: &mut [Interval]| intervals.iter_mut().for_each(|own| own.low = -own.low);
        mirror(intervals);
        self.maximise(bytemuck::cast_slice_mut(intervals))?;
        mirror(intervals);
        Ok(())
    }

    /// Collective: the smallest interval that holds every rank's.
    pub fn hull(&self, interval: Interval) -> Result<Interval> {
        let mut intervals = [interval];
        self.hulls(&mut intervals)?;
        Ok(intervals[0])
    }
}

impl Host {
    /// Stands in for a collective call that this rank cannot make. The other ranks' call then
    /// fails too, and all get the error that this returns.
    pub fn fail_together(&self, error: Error) -> Error {
        Context::run(self, Some(1), |_| Err::<(), _>(error.clone())).err().unwrap_or(error)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::test_ranks::{collectively, on_ranks};

    #[test]
    fn all_ranks_return_the_error_of_the_lowest_that_failed() {
        let results = collectively(4, |context| {
            context.sum(1.0)?;
            if context.rank % 2 == 1 {
                fail!(Field, "fault {}", context.rank);
            }
            context.post([(0, 7_u8)])
        });
        assert_eq!(results, vec![Err(Error::new(ErrorKind::Field, "rank 1: fault 1")); 4]);
    }

    #[test]
    fn a_panic_on_one_rank_is_an_error_on_all() {
        let results = collectively(2, |context| if context.rank == 1 { panic!("on purpose") } else { Ok(()) });
        let expected = Error::new(ErrorKind::Internal, "rank 1: internal error, please report it: on purpose");
        assert_eq!(results, vec![Err(expected); 2]);
    }

    #[test]
    fn a_rank_that_cannot_make_a_call_fails_it_for_the_others() {
        let errors = on_ranks(3, |rank, host| match rank {
            2 => host.fail_together(Error::new(ErrorKind::Argument, "null")),
            _ => Context::run(&host, Some(1), |context| context.sum(1.0)).unwrap_err(),
        });
        assert_eq!(errors, vec![Error::new(ErrorKind::Argument, "rank 2: null"); 3]);
    }

    #[test]
    fn progress_is_scaled_to_the_stage_and_can_cancel() {
        let host = Host { communicator: None, progress: Some(Box::new(|done, name| (done, name) != (0.625, "late"))) };
        let run = |fraction| {
            Context::run(&host, Some(1), |context| context.begin("late", 0.5, 1.0).and(context.advance(fraction)))
        };
        assert_eq!(run(0.625), Ok(()));
        assert_eq!(run(0.25).unwrap_err().kind(), ErrorKind::Cancelled);
    }
}
