//! The selected cells in blocks, with their nodes numbered block by block.

use std::ops::Deref;

use super::blocks::{CellBlock, make_blocks};
use super::nodes::{Nodes, OwnNodes};
use crate::error::Result;
use crate::index::Selection;
use crate::memory;
use crate::parallel::Context;
use crate::topology::{Merged, Ties};

/// It has all the fields and methods of its [`Nodes`].
pub struct DofMap {
    pub blocks: Vec<CellBlock>,
    nodes: Nodes,
}

impl DofMap {
    /// Collective.
    pub fn new(selection: Selection, merged: &Merged, ties: &Ties, context: &Context) -> Result<Self> {
        let (blocks, of_point) = make_blocks(selection, merged, &context.threads);
        let has_cell = memory::filled(true, blocks.last().map_or(0, |block| block.owned.end));
        Ok(Self { blocks, nodes: Nodes::new(OwnNodes { of_point, has_cell }, selection.cells, merged, ties, context)? })
    }

    /// The nodes that this rank has cells for.
    pub fn nodes_in_blocks(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.owned.end)
    }
}

impl Deref for DofMap {
    type Target = Nodes;

    fn deref(&self) -> &Nodes {
        &self.nodes
    }
}
