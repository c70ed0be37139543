//! Threads within a process, and ranks through the host's communicator.

mod halo;
mod host;
mod post;
mod team;
mod threads;

pub use halo::Halo;
pub use host::{Communicator, Host, Message, Progress, Reduction};
pub use team::Team;
pub use threads::{CHUNK, Threads};
