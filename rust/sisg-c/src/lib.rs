//! The C ABI. `include/sisg.h` is generated from these modules and states the rules for callers.
//!
//! The unsafe code here rests on those rules: a pointer that is not null leads to as many items as the caller says,
//! and nothing else changes them during the call. Null pointers, alignment and overlap are checked.

// The manual's C reference shows only what has a comment.
#![warn(missing_docs)]
// The header gives the contract of all functions in one place.
#![allow(clippy::missing_safety_doc)]

#[cfg(target_os = "linux")]
mod allocator;
mod array;
mod field;
mod host;
mod mesh;
mod projector;
mod status;

pub use array::*;
pub use field::*;
pub use host::*;
pub use mesh::*;
pub use projector::*;
pub use status::*;
