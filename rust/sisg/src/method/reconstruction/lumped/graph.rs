//! Cells and nodes with the links between them, and the two passes that all else is made of: by cell and by node.
//!
//! Both passes only gather. No thread writes to another's entry, so any number of threads gives the same bits.

use std::ops::Range;

use super::tally::Tally;
use crate::error::Result;
use crate::index::{Incidence, Links};
use crate::mesh::Cells;
use crate::operator::{CellWeights, LumpedSpace};
use crate::pack::Pack;
use crate::parallel::{Context, Halo, Threads};
use crate::simd::{prefetch, vectorised};

/// Cells with even weights are linear elements, which have at most this many nodes.
const MOST_EVEN_NODES: usize = 8;
/// The cells or nodes in one work item. It is small, so that a mesh's boundary is shared out too.
const ITEM: usize = 4096;
/// The data of the cells at so many nodes is fetched at once. It fits the first cache.
const FETCHED_NODES: usize = 32;

#[derive(Clone, Copy)]
pub struct Graph<'a> {
    pub cells: Incidence<'a>,
    pub links: &'a Links,
    pub weights: &'a CellWeights,
    pub halo: &'a Halo,
    /// The vectors of the links and the weights once more, so that a pass can keep them in registers.
    link_starts: &'a [u32],
    link_entries: &'a [u32],
    weight_values: &'a [f64],
    are_even: bool,
    /// Whether the cells at consecutive nodes may lie anywhere nearby, and not in a few rows as in a grid.
    pub is_scattered: bool,
}

/// A cell with the weight w = ∫ φ of each of its nodes.
#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub index: usize,
    pub nodes: &'a [u32],
    weights: &'a [f64],
}

/// One of the cells at a node.
#[derive(Clone, Copy)]
pub struct Link {
    pub cell: usize,
    pub entry: usize,
}

impl Cell<'_> {
    #[inline(always)]
    pub fn places(&self) -> Range<usize> {
        0..self.nodes.len()
    }

    #[inline(always)]
    pub fn node(&self, place: usize) -> usize {
        self.nodes[place] as usize
    }

    #[inline(always)]
    pub fn weight(&self, place: usize) -> f64 {
        self.weights[place]
    }

    /// The mean over the cell of the function with `value` at each node.
    #[inline(always)]
    pub fn mean<const W: usize>(&self, value: impl Fn(usize) -> Pack<W>) -> Pack<W> {
        let (mut sum, mut measure) = (Pack::ZERO, 0.0);
        for place in self.places() {
            sum = sum + value(self.node(place)) * self.weight(place);
            measure += self.weight(place);
        }
        sum * measure.recip()
    }

    /// The combination of `value` at its nodes.
    #[inline(always)]
    pub fn tally<T: Tally>(&self, value: impl Fn(usize) -> T) -> T {
        let mut all = value(self.node(0));
        for place in 1..self.nodes.len() {
            all = all.and(value(self.node(place)));
        }
        all
    }
}

impl<'a> Graph<'a> {
    /// `cells` are those that the `space` was made from.
    pub fn of(space: &'a LumpedSpace, cells: &'a Cells) -> Self {
        Self {
            is_scattered: !space.cell_nodes.has_mesh_numbers(),
            ..Self::new(space.cell_nodes.incidence(cells), &space.links, &space.weights, &space.nodes.halo)
        }
    }

    pub fn new(cells: Incidence<'a>, links: &'a Links, weights: &'a CellWeights, halo: &'a Halo) -> Self {
        let (link_starts, link_entries) = (&links.starts[..], &links.items[..]);
        let (weight_values, are_even) = (&weights.values[..], weights.are_even);
        Self { cells, links, weights, halo, link_starts, link_entries, weight_values, are_even, is_scattered: true }
    }

    /// Where a node's links are among all.
    #[inline(always)]
    pub fn span(&self, node: usize) -> Range<usize> {
        self.link_starts[node] as usize..self.link_starts[node + 1] as usize
    }

    pub fn cell_count(&self) -> usize {
        self.cells.cell_count()
    }

    pub fn node_count(&self) -> usize {
        self.links.len()
    }

    /// This rank's cells at a node.
    #[inline(always)]
    pub fn links_of(&self, node: usize) -> impl ExactSizeIterator<Item = Link> + use<'a> {
        let cells = self.cells;
        self.link_entries[self.span(node)]
            .iter()
            .map(move |&entry| Link { cell: cells.cell_of(entry), entry: entry as usize })
    }

    #[inline(always)]
    pub fn weight(&self, link: Link) -> f64 {
        self.weight_values[if self.are_even { link.cell } else { link.entry }]
    }

    /// Asks the cache for the weight of a link.
    #[inline(always)]
    pub fn fetch_weight(&self, link: Link) {
        fetch(self.weight_values, if self.are_even { link.cell } else { link.entry });
    }

    /// The nodes of a cell.
    #[inline(always)]
    pub fn nodes_of(&self, cell: usize) -> impl ExactSizeIterator<Item = usize> + Clone + use<'a> {
        self.cells.nodes_of(cell).iter().map(|&node| node as usize)
    }

    /// Sets the first cells' entries, as many as `out` has, to their `value`. The work is on `W` lanes.
    ///
    /// Mark `value` `#[inline(always)]`: it is compiled for each common size of cell, so that its loops unroll.
    #[inline(always)]
    pub fn fill_cells<const W: usize, T: Send>(
        &self,
        threads: &Threads,
        out: &mut [T],
        value: impl Fn(Cell) -> T + Sync + Copy,
    ) {
        threads.map_chunks_of(ITEM, out, &|cells, out| {
            in_lanes::<W>(
                #[inline(always)]
                || match self.cells.size {
                    3 => self.fill_sized(3, cells, out, value),
                    4 => self.fill_sized(4, cells, out, value),
                    8 => self.fill_sized(8, cells, out, value),
                    _ => self.fill_sized(0, cells, out, value),
                },
            )
        });
    }

    /// [`fill_cells`](Self::fill_cells) for a pass that is short or rare, and so is compiled only for any size.
    #[inline(always)]
    pub fn fill_cells_plainly<const W: usize, T: Send>(
        &self,
        threads: &Threads,
        out: &mut [T],
        value: impl Fn(Cell) -> T + Sync + Copy,
    ) {
        threads.map_chunks_of(ITEM, out, &|cells, out| {
            in_lanes::<W>(
                #[inline(always)]
                || self.fill_sized(0, cells, out, value),
            )
        });
    }

    /// `size` is that of all cells, or 0 for any.
    #[inline(always)]
    fn fill_sized<T>(self, size: usize, cells: Range<usize>, out: &mut [T], value: impl Fn(Cell) -> T) {
        for (index, out) in cells.zip(out) {
            let entries = if size == 0 { self.cells.entries(index) } else { size * index..size * index + size };
            let (nodes, even) = (&self.cells.nodes[entries.clone()], [self.weight_values[index]; MOST_EVEN_NODES]);
            let weights = if self.are_even { &even[..nodes.len()] } else { &self.weight_values[entries] };
            *out = value(Cell { index, nodes, weights: &weights[..nodes.len()] });
        }
    }

    /// Collective: sets the first nodes' entries, as many as `out` has, to what the cells of all ranks give them.
    /// `own` is this rank's share, and `fetch` is as for [`update_nodes`](Self::update_nodes).
    #[inline(always)]
    pub fn tally<const W: usize, T: Tally>(
        &self,
        context: &Context,
        out: &mut [T],
        fetch: impl Fn(Link) + Sync + Copy,
        own: impl Fn(usize) -> T + Sync + Copy,
    ) -> Result<()> {
        self.update_nodes::<W, T>(
            &context.threads,
            out,
            fetch,
            #[inline(always)]
            move |node, entry| *entry = own(node),
        );
        self.share(context, out)
    }

    /// [`update`] for a `change` that goes through a node's links. `fetch` asks the cache for what it reads of one link.
    ///
    /// The processor cannot foresee where a node's links end, so by itself it would wait for memory one cell at a time.
    #[inline(always)]
    pub fn update_nodes<const W: usize, T: Send>(
        &self,
        threads: &Threads,
        values: &mut [T],
        fetch: impl Fn(Link) + Sync + Copy,
        change: impl Fn(usize, &mut T) + Sync + Copy,
    ) {
        threads.map_chunks_of(ITEM, values, &|nodes, values| {
            in_lanes::<W>(
                #[inline(always)]
                || {
                    let (graph, fetch, change) = (*self, fetch, change);
                    for (first, values) in nodes.step_by(FETCHED_NODES).zip(values.chunks_mut(FETCHED_NODES)) {
                        if graph.is_scattered {
                            for &entry in
                                &graph.link_entries[graph.span(first).start..graph.span(first + values.len() - 1).end]
                            {
                                fetch(Link { cell: graph.cells.cell_of(entry), entry: entry as usize });
                            }
                        }
                        for (node, entry) in (first..).zip(values) {
                            change(node, entry);
                        }
                    }
                },
            )
        });
    }

    /// Collective: combines the shares that a node's copies hold.
    pub fn share<T: Tally>(&self, context: &Context, shares: &mut [T]) -> Result<()> {
        self.halo.share(context, shares, T::and)
    }
}

/// Calls `change` with each index of `values` and its entry. The work is on `W` lanes.
#[inline(always)]
pub fn update<const W: usize, T: Send>(
    threads: &Threads,
    values: &mut [T],
    change: impl Fn(usize, &mut T) + Sync + Copy,
) {
    threads.map_chunks_of(ITEM, values, &|indices, values| {
        in_lanes::<W>(
            #[inline(always)]
            || {
                // A copy of its own lets the compiler keep what it captures in registers.
                #[allow(clippy::redundant_locals)]
                let change = change;
                for (index, entry) in indices.zip(values) {
                    change(index, entry);
                }
            },
        )
    });
}

/// Asks the cache for an entry of `values`.
#[inline(always)]
pub fn fetch<T>(values: &[T], index: usize) {
    if let Some(value) = values.get(index) {
        prefetch(value);
    }
}

/// One lane gains nothing from SIMD, so it is compiled only once.
#[inline(always)]
fn in_lanes<const W: usize>(work: impl FnOnce()) {
    if W == 1 { work() } else { vectorised(work) }
}
