//! The cells around some nodes, as a small graph with numbers of its own.

use super::graph::Graph;
use crate::error::Result;
use crate::index::{EntryCells, Incidence, Links, links_where};
use crate::lists::{Lists, NONE};
use crate::memory;
use crate::operator::CellWeights;
use crate::parallel::{Context, Halo};

/// Its cells come in *layers* and its nodes in *rings*. Ring 0 is the nodes that it was built around, layer k the
/// further cells at ring k, and ring k + 1 their further nodes. The last ring lacks some of its cells, so it has no links.
pub struct Subgraph {
    /// The number that each cell and each node has in the whole graph.
    pub cells: Vec<u32>,
    pub nodes: Vec<u32>,
    /// The cells up to each layer, and the nodes up to each ring.
    pub layer_ends: Vec<usize>,
    pub ring_ends: Vec<usize>,
    nodes_of_cells: Lists<u32>,
    entry_cells: EntryCells,
    links: Links,
    weights: CellWeights,
    halo: Halo,
}

impl Subgraph {
    /// Collective: so many `layers` around the `seeds` of all ranks.
    pub fn around(whole: Graph, seeds: &[u32], layers: usize, context: &Context) -> Result<Self> {
        let threads = &context.threads;
        let (mut has_node, mut has_cell) =
            (memory::zeros::<u8>(whole.node_count()), memory::zeros::<u8>(whole.cell_count()));
        let (mut cells, mut nodes, mut layer_ends, mut ring_ends) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        // A mark is the number of rings or layers that are yet to come, so the first to reach a node is the greatest.
        seeds.iter().for_each(|&node| has_node[node as usize] = layers as u8 + 1);
        for mark in (1..=layers as u8 + 1).rev() {
            context.check()?;
            whole.halo.share(context, &mut has_node, u8::max)?;
            let ring = append_marked(&mut nodes, &has_node, mark);
            ring_ends.push(nodes.len());
            if mark > 1 {
                for link in nodes[ring..].iter().flat_map(|&node| whole.links_of(node as usize)) {
                    has_cell[link.cell] = has_cell[link.cell].max(mark);
                }
                let layer = append_marked(&mut cells, &has_cell, mark);
                layer_ends.push(cells.len());
                for node in cells[layer..].iter().flat_map(|&cell| whole.nodes_of(cell as usize)) {
                    has_node[node] = has_node[node].max(mark - 1);
                }
            }
        }

        let mut own_number = memory::filled(NONE, whole.node_count());
        nodes.iter().zip(0..).for_each(|(&node, number)| own_number[node as usize] = number);
        let Lists { starts, mut items } =
            Lists::gathered(cells.len(), threads, &|cell| whole.cells.nodes_of(cells[cell] as usize));
        threads.map_chunks(&mut items, |_, nodes| nodes.iter_mut().for_each(|node| *node = own_number[*node as usize]));

        let (entry_cells, linked) = (EntryCells::new(&starts, threads), ring_ends[layers - 1]);
        let is_linked = |_, node: usize| node < linked && whole.links_of(nodes[node] as usize).len() > 0;
        Ok(Self {
            links: links_where(Incidence::new(&starts, &items, &entry_cells), nodes.len(), threads, is_linked),
            weights: whole.weights.of_some(&cells, whole.cells, &starts, threads),
            halo: whole.halo.restricted(|node| Some(own_number[node]).filter(|&number| (number as usize) < linked)),
            nodes_of_cells: Lists { starts, items },
            entry_cells,
            cells,
            nodes,
            layer_ends,
            ring_ends,
        })
    }

    pub fn graph(&self) -> Graph<'_> {
        let cells = Incidence::new(&self.nodes_of_cells.starts, &self.nodes_of_cells.items, &self.entry_cells);
        Graph::new(cells, &self.links, &self.weights, &self.halo)
    }

    /// The nodes that it was built around.
    pub fn seeds(&self) -> &[u32] {
        &self.nodes[..self.ring_ends[0]]
    }

    /// The nodes with links. A tally needs an entry for each.
    pub fn linked_count(&self) -> usize {
        self.ring_ends[self.layer_ends.len() - 1]
    }
}

/// Appends the indices that hold `mark` to `list`, and tells where they start.
fn append_marked(list: &mut Vec<u32>, marks: &[u8], mark: u8) -> usize {
    let start = list.len();
    memory::reserve(list, marks.iter().filter(|&&own| own == mark).count());
    list.extend((0..).zip(marks).filter(|&(_, &own)| own == mark).map(|(index, _)| index));
    start
}
