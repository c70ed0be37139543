//! What the calling program lends to the library.

/// How [`Communicator::all_reduce`] combines the ranks' values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    /// The sum.
    Sum,
    /// The largest.
    Max,
}

/// The traffic with one other rank. Either buffer may be empty, and is then not transferred.
#[derive(Debug)]
pub struct Message<'a> {
    /// The other rank.
    pub peer: usize,
    /// Bytes for the peer.
    pub send: &'a [u8],
    /// Room for exactly the bytes that the peer sends.
    pub receive: &'a mut [u8],
}

/// The host's MPI. Every method is called on the thread that called the library.
pub trait Communicator: Send {
    /// This process's rank.
    fn rank(&self) -> usize;
    /// The number of ranks.
    fn size(&self) -> usize;
    /// `MPI_Allreduce`, in place.
    fn all_reduce(&self, values: &mut [f64], reduction: Reduction) -> Result<(), String>;
    /// `MPI_Alltoall` of one number for each rank, in place. Only set-up calls it.
    fn all_to_all(&self, values: &mut [u64]) -> Result<(), String>;
    /// Starts every send and receive, then waits for them all.
    fn exchange(&self, messages: &mut [Message<'_>]) -> Result<(), String>;
}

/// Told the fraction done and the present stage; returns `false` to cancel the call.
pub type Progress = Box<dyn Fn(f64, &str) -> bool + Send>;

/// The services of the calling program. The default is a serial run with no progress reports.
#[derive(Default)]
#[non_exhaustive]
pub struct Host {
    /// Makes every call on the projector collective.
    pub communicator: Option<Box<dyn Communicator>>,
    /// Called on the calling thread. Cancelling a parallel run takes effect between solves.
    pub progress: Option<Progress>,
}
