//! Threads within a process, and ranks through the host's communicator.

mod context;
mod halo;
mod host;
mod post;
#[cfg(test)]
pub mod test_ranks;
mod threads;

pub use context::{Context, Terms};
pub use halo::{Halo, RemoteEntry};
pub use host::{Communicator, Host, Message, Progress, Reduction};
pub use post::FromRank;
pub use threads::{CHUNK, Threads};
