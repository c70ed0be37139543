//! The C ABI's arguments, for calls that let go of the interpreter's lock.

use std::ops::Deref;

use sisg::{SisgArray, SisgField, SisgHost, SisgMesh, SisgProjector};

/// A type that only its raw pointers keep from being `Send` and `Sync`.
///
/// # Safety
///
/// What those point to must belong to no thread, and be usable without the interpreter's lock.
pub unsafe trait Foreign {}

// SAFETY: it points to the numbers of a NumPy array or of the library, and never to a Python object.
unsafe impl Foreign for SisgArray {}
// SAFETY: it holds only numbers and arrays.
unsafe impl Foreign for SisgMesh {}
// SAFETY: a field holds only numbers, arrays, and a pointer to more of those.
unsafe impl Foreign for *const SisgField {}
// SAFETY: its context is a `Callbacks`, which is `Sync` and takes the interpreter's lock when it needs it.
unsafe impl Foreign for SisgHost {}
// SAFETY: the library locks a projector for each call, and any thread may use or destroy it.
unsafe impl Foreign for *mut SisgProjector {}
// SAFETY: a vector adds nothing that belongs to a thread.
unsafe impl<T: Foreign> Foreign for Vec<T> {}

/// Lets a value into the closure of `Python::detach`.
pub struct Detached<T: Foreign>(pub T);

// SAFETY: `Foreign` promises that.
unsafe impl<T: Foreign> Send for Detached<T> {}
// SAFETY: `Foreign` promises that, and none of its types changes behind a shared reference.
unsafe impl<T: Foreign> Sync for Detached<T> {}

impl<T: Foreign> Deref for Detached<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}
