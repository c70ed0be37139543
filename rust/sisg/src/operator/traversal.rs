//! The two ways to take a kernel over a block's cells: one cell at a time, or one batch at a time.
//!
//! Both work on packs of W components. A single component is a pack of one.

use crate::cell_loop::BlockVector;
use crate::pack::Pack;
use crate::simd::{LANES, Real, vectorised};
use crate::space::CellBlock;

/// A block's packs, by local node.
pub type BlockPacks<const W: usize, T> = BlockVector<Pack<W, T>>;

/// The pack at one place of each cell of a batch.
pub type BatchPacks<const W: usize, T> = [Pack<W, T>; LANES];

/// Takes a batch's index and its values by place, and sets the products by place.
pub type BatchKernel<'a, const W: usize, T> = dyn FnMut(usize, &[BatchPacks<W, T>], &mut [BatchPacks<W, T>]) + 'a;

/// What the cells' matrices are applied to, given a cell's slot, a place in it, and the local node there.
pub trait Operand<const W: usize, T>: Fn(usize, usize, u16) -> Pack<W, T> + Copy {}
impl<const W: usize, T, F: Fn(usize, usize, u16) -> Pack<W, T> + Copy> Operand<W, T> for F {}

/// Calls `$function` with N the cells' size if that is a common one, so that its loops unroll, or else 1.
macro_rules! with_size {
    ($size:expr, $function:ident($($argument:expr),*)) => {
        match $size {
            3 if const { W == 1 } => $function::<3, W, _>($($argument),*),
            4 => $function::<4, W, _>($($argument),*),
            8 if const { W == 1 } => $function::<8, W, _>($($argument),*),
            10 if const { W == 1 } => $function::<10, W, _>($($argument),*),
            _ => $function::<1, W, _>($($argument),*),
        }
    };
}
pub(super) use with_size;

/// The operand that has the value `x` at each local node.
pub fn at_nodes<const W: usize, T: Real>(x: &BlockPacks<W, T>) -> impl Operand<W, T> {
    #[inline(always)]
    |_, _, node| x[usize::from(node)]
}

#[inline(always)]
pub fn add<const W: usize, T: Real>(y: &mut BlockPacks<W, T>, node: u16, term: Pack<W, T>) {
    y[usize::from(node)] = y[usize::from(node)] + term;
}

/// Runs `work` on one pack at a time. A pack of one gains nothing from wider SIMD, so it is compiled only once.
#[inline(always)]
pub fn pack_by_pack<const W: usize>(work: impl FnOnce()) {
    if const { W == 1 } { work() } else { vectorised(work) }
}

/// Adds to `y` what `kernel` makes of each cell's values and measure. `cells` starts at `first_slot`.
#[inline(always)]
pub fn cell_by_cell<const N: usize, const W: usize, T: Real>(
    cells: &[[u16; N]],
    first_slot: usize,
    measures: &[f64],
    value: impl Operand<W, T>,
    y: &mut BlockPacks<W, T>,
    kernel: impl Fn([Pack<W, T>; N], f64) -> [Pack<W, T>; N],
) {
    pack_by_pack::<W>(
        #[inline(always)]
        move || {
            for (index, (&nodes, &measure)) in cells.iter().zip(&measures[first_slot..]).enumerate() {
                let mut values = [Pack::ZERO; N];
                for place in 0..N {
                    values[place] = value(first_slot + index, place, nodes[place]);
                }
                let terms = kernel(values, measure);
                for place in 0..N {
                    add(y, nodes[place], terms[place]);
                }
            }
        },
    )
}

/// Gathers each batch, lets `kernel` fill its output, and adds that to `y`.
#[inline(never)]
pub fn batch_by_batch<const W: usize, T: Real>(
    block: &CellBlock,
    value: impl Operand<W, T>,
    y: &mut BlockPacks<W, T>,
    kernel: &mut BatchKernel<W, T>,
) {
    let [mut input, mut output] = [(); 2].map(|()| vec![[Pack::ZERO; LANES]; block.size]);
    for (batch, nodes) in block.nodes.chunks(block.size * LANES).enumerate() {
        with_size!(block.size, gather(nodes, batch * LANES, value, &mut input));
        kernel(batch, &input, &mut output);
        with_size!(block.size, scatter(nodes, &output, y));
    }
}

/// Visits a cell's nodes, reading N at a time: a read that follows a store may have to wait for it.
#[inline(always)]
pub fn for_each_place<const N: usize>(nodes: &[u16], mut visit: impl FnMut(usize, u16)) {
    for (run, &nodes) in nodes.as_chunks::<N>().0.iter().enumerate() {
        for (k, node) in nodes.into_iter().enumerate() {
            visit(run * N + k, node);
        }
    }
}

/// Fills one lane of `input` from each cell in `nodes`. N is the cells' size, or 1.
#[inline(always)]
pub fn gather<const N: usize, const W: usize, T: Real>(
    nodes: &[u16],
    first_slot: usize,
    value: impl Operand<W, T>,
    input: &mut [BatchPacks<W, T>],
) {
    pack_by_pack::<W>(
        #[inline(always)]
        move || {
            let input = if N > 1 { &mut input[..N] } else { input };
            for (lane, nodes) in (0..LANES).zip(nodes.chunks_exact(input.len())) {
                for_each_place::<N>(
                    nodes,
                    #[inline(always)]
                    |place, node| input[place][lane] = value(first_slot + lane, place, node),
                );
            }
        },
    )
}

/// Adds one lane of `output` to each cell in `nodes`. N is the cells' size, or 1.
#[inline(never)]
pub fn scatter<const N: usize, const W: usize, T: Real>(
    nodes: &[u16],
    output: &[BatchPacks<W, T>],
    y: &mut BlockPacks<W, T>,
) {
    pack_by_pack::<W>(
        #[inline(always)]
        move || {
            let output = if N > 1 { &output[..N] } else { output };
            for (lane, nodes) in (0..LANES).zip(nodes.chunks_exact(output.len())) {
                for_each_place::<N>(
                    nodes,
                    #[inline(always)]
                    |place, node| add(y, node, output[place][lane]),
                );
            }
        },
    )
}

/// The cells that a batch kernel takes at once. SIMD runs across the cells for one component, and across the
/// components for several.
pub const fn cells_at_once<const W: usize>() -> usize {
    if W == 1 { LANES } else { 1 }
}

/// The first lane of each group of [`cells_at_once`]. Hiding their count keeps the compiler from vectorising across them.
#[inline(always)]
pub fn first_lanes<const W: usize>() -> impl Iterator<Item = usize> {
    (0..if W == 1 { 1 } else { std::hint::black_box(LANES) }).map(|lane| lane % LANES)
}
