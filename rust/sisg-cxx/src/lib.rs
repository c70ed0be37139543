//! The Rust half of the C++ API. Callers see only `include/sisg.hpp`.

#[cfg(target_os = "linux")]
#[path = "../../sisg-c/src/allocator.rs"]
mod allocator;
mod bridge;
mod failure;
mod host;
mod input;
mod projector;
mod types;
