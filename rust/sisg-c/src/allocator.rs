//! The system's allocator, with huge pages for large arrays and a reserve for when memory runs out.
//!
//! Touching fresh small pages takes a third of set-up's time. And Rust ends the process when a plain allocation
//! fails: the core leaves room for those, but a call may also begin with none left, and must be able to say so.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering};

const HUGE_PAGE: usize = 2 << 20;

/// Enough for `malloc` to grow its heap a few times. The pages are never touched, so they cost only addresses.
const RESERVE_BYTES: usize = 4 << 20;

/// A mapping of `RESERVE_BYTES`, or null while it is given up.
static RESERVE: AtomicPtr<c_void> = AtomicPtr::new(null_mut());

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

/// Maps the reserve, if it is given up and there is room again.
fn keep_reserve() {
    if RESERVE.load(Ordering::Relaxed).is_null() {
        let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
        // SAFETY: a new anonymous mapping, at an address of the system's choice, changes no memory in use.
        let mapping = unsafe { libc::mmap(null_mut(), RESERVE_BYTES, access, kind, -1, 0) };
        if mapping != libc::MAP_FAILED {
            replace_reserve(mapping);
        }
    }
}

fn replace_reserve(mapping: *mut c_void) {
    let old = RESERVE.swap(mapping, Ordering::Relaxed);
    if !old.is_null() {
        // SAFETY: the swap has made this thread the only owner of a mapping that nothing points into.
        unsafe { libc::munmap(old, RESERVE_BYTES) };
    }
}

/// The block of `size` bytes that `attempt` gives. If it is small and refused, the reserve makes room for it.
fn with_reserve(size: usize, attempt: impl Fn() -> *mut u8) -> *mut u8 {
    let block = attempt();
    if block.is_null() && size < RESERVE_BYTES {
        replace_reserve(null_mut());
        return attempt();
    }
    keep_reserve();
    block
}

fn with_huge_pages(block: *mut u8, size: usize) -> *mut u8 {
    if size >= 2 * HUGE_PAGE && !block.is_null() {
        let skip = block.align_offset(HUGE_PAGE);
        // SAFETY: the range lies inside the block, and the advice changes no contents.
        unsafe { libc::madvise(block.add(skip).cast(), (size - skip) / HUGE_PAGE * HUGE_PAGE, libc::MADV_HUGEPAGE) };
    }
    block
}

// SAFETY: every block comes from the system's allocator and returns to it, and nothing here unwinds.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the layout is the caller's, who promises a size above zero.
        with_huge_pages(with_reserve(layout.size(), || unsafe { System.alloc(layout) }), layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as in `alloc`.
        with_huge_pages(with_reserve(layout.size(), || unsafe { System.alloc_zeroed(layout) }), layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the block is the system's, and a refused attempt leaves it as it was for the next.
        with_reserve(size, || unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block came from the system's allocator with this layout.
        unsafe { System.dealloc(block, layout) }
    }
}
