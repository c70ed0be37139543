//! The threaded loop over blocks of cells.
//!
//! A block works on a private copy of its nodes. So threads never write to the same entry, and
//! sums come out the same for any thread count.

use std::cell::RefCell;
use std::ops::Add;

use bytemuck::Pod;

use crate::memory;
use crate::parallel::Threads;
use crate::space::{CellBlock, DofMap};

/// A block's values, by local node. Any `u16` is in bounds, so kernels need no checks.
pub type BlockVector<V = f64> = [V; 1 << 16];

/// What is done on one block, given its index, its part of x and its part of y.
type BlockWork<'a, V, R> = dyn Fn(usize, &mut BlockVector<V>, &mut BlockVector<V>) -> R + Sync + 'a;

/// Block vectors start at a multiple of this, so that no pack straddles two cache lines.
const ALIGNMENT: usize = 64;

/// Calls `work` with each block's index, its part of `x` and a zeroed vector. `y` becomes the sum
/// of those vectors. `x` may be empty if `work` does not read it.
pub fn cell_loop<V: Pod + Send + Sync + Add<Output = V>, R: Send>(
    dofs: &DofMap,
    threads: &Threads,
    x: &[V],
    y: &mut [V],
    work: impl Fn(usize, &BlockVector<V>, &mut BlockVector<V>) -> R + Sync,
) -> Vec<R> {
    cell_fold(dofs, threads, x, y, V::zeroed(), V::add, work)
}

/// [`cell_loop`] with `start` in place of zero, and `combine` in place of the sum.
pub fn cell_fold<V: Pod + Send + Sync, R: Send>(
    dofs: &DofMap,
    threads: &Threads,
    x: &[V],
    y: &mut [V],
    start: V,
    combine: impl Fn(V, V) -> V,
    work: impl Fn(usize, &BlockVector<V>, &mut BlockVector<V>) -> R + Sync,
) -> Vec<R> {
    fold_columns(dofs, threads, &[x], &mut [y], start, combine, &|index, x, y| work(index, x, y))
}

/// [`cell_fold`] on several vectors at once. A block's value `V` has a lane of type `S` for each of these columns.
/// Spare lanes of its x repeat the last column. `work` may overwrite that copy.
#[inline(never)]
pub fn fold_columns<S: Pod + Send + Sync, V: Pod, R: Send>(
    dofs: &DofMap,
    threads: &Threads,
    x: &[&[S]],
    y: &mut [&mut [S]],
    start: S,
    combine: impl Fn(S, S) -> S,
    work: &BlockWork<V, R>,
) -> Vec<R> {
    let (results, at_borrowed) = run_blocks(dofs, threads, x, y, start, work);
    // The borrowed nodes are merged on one thread, in the blocks' order.
    for (block, values) in dofs.blocks.iter().zip(at_borrowed) {
        for (lane, column) in y.iter_mut().enumerate() {
            for (&node, values) in block.borrowed.iter().zip(values.chunks_exact(lanes::<S, V>())) {
                column[node as usize] = combine(column[node as usize], values[lane]);
            }
        }
    }
    results
}

const fn lanes<S, V>() -> usize {
    size_of::<V>() / size_of::<S>()
}

/// Sets the nodes that each block owns. Returns the blocks' results, and their values as [block][borrowed node][lane].
#[inline(never)]
fn run_blocks<S: Pod + Send + Sync, V: Pod, R: Send>(
    dofs: &DofMap,
    threads: &Threads,
    x: &[&[S]],
    y: &mut [&mut [S]],
    start: S,
    work: &BlockWork<V, R>,
) -> (Vec<R>, Vec<Vec<S>>) {
    y.iter_mut().for_each(|column| column[dofs.nodes_in_blocks()..].fill(start));
    let mut rests: Vec<&mut [S]> = y.iter_mut().map(|column| &mut **column).collect();
    let shares = dofs.blocks.iter().map(|block| {
        let owned = rests.iter_mut().map(|rest| rest.split_off_mut(..block.owned.len()));
        owned.map(|owned| owned.expect("a vector has an entry for each node")).collect()
    });
    let done = threads.map(shares.enumerate(), |(index, mut owned): (usize, Vec<&mut [S]>)| {
        with_block_vectors(|x_local: &mut BlockVector<V>, y_local| {
            let (block, lanes) = (&dofs.blocks[index], lanes::<S, V>());
            gather(block, x, x_local);
            bytemuck::cast_slice_mut(&mut y_local[..block.local_count()]).fill(start);
            let result = work(index, x_local, y_local);
            let sums: &[S] = bytemuck::cast_slice(&y_local[..block.local_count()]);
            match &mut owned[..] {
                [only] if lanes == 1 => only.copy_from_slice(&sums[..only.len()]),
                columns => (0..lanes).zip(columns).for_each(|(lane, owned)| {
                    owned.iter_mut().zip(sums.chunks_exact(lanes)).for_each(|(y, sums)| *y = sums[lane])
                }),
            }
            (result, sums[block.owned.len() * lanes..].to_vec())
        })
    });
    done.into_iter().unzip()
}

fn gather<S: Pod, V: Pod>(block: &CellBlock, columns: &[&[S]], local: &mut BlockVector<V>) {
    let Some(last) = columns.last().filter(|last| !last.is_empty()) else { return };
    let (owned, borrowed) = local.split_at_mut(block.owned.len());
    let read = |local: &mut V, node: usize| {
        for (lane, entry) in bytemuck::cast_slice_mut(std::slice::from_mut(local)).iter_mut().enumerate() {
            *entry = columns.get(lane).unwrap_or(last)[node];
        }
    };
    if lanes::<S, V>() == 1 {
        owned.copy_from_slice(bytemuck::cast_slice(&last[block.owned.clone()]));
    } else {
        owned.iter_mut().zip(block.owned.clone()).for_each(|(local, node)| read(local, node));
    }
    borrowed.iter_mut().zip(&block.borrowed).for_each(|(local, &node)| read(local, node as usize));
}

/// Lends `work` the thread's two block vectors.
fn with_block_vectors<V: Pod, R>(work: impl FnOnce(&mut BlockVector<V>, &mut BlockVector<V>) -> R) -> R {
    thread_local!(static BUFFER: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });
    BUFFER.with_borrow_mut(|buffer| {
        let bytes = 2 * size_of::<BlockVector<V>>();
        if buffer.len() < bytes + ALIGNMENT {
            *buffer = memory::zeros(bytes + ALIGNMENT);
        }
        let skipped = buffer.as_ptr().addr().wrapping_neg() % ALIGNMENT;
        match bytemuck::cast_slice_mut(&mut buffer[skipped..][..bytes]).as_chunks_mut().0 {
            [x, y] => work(x, y),
            _ => unreachable!("the buffer holds two arrays"),
        }
    })
}
