//! The cells that take part in a search or a solve.

use crate::mesh::{Cells, Kind};

/// The cells of one dimension that count.
#[derive(Clone, Copy)]
pub struct Selection<'a> {
    pub cells: &'a Cells,
    pub dimension: usize,
    /// Cells to leave out besides the hidden ones. Empty if there are none.
    pub left_out: &'a [bool],
}

impl Selection<'_> {
    #[inline(always)]
    pub fn has(&self, cell: usize) -> bool {
        self.cells.kind(cell).dimension == self.dimension
            && !self.cells.is_hidden(cell)
            && self.left_out.get(cell) != Some(&true)
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        (0..self.cells.len()).filter(|&cell| self.has(cell))
    }

    /// That of the selected cells, where a polytope counts as linear. It is 0 if there are none.
    pub fn highest_degree(&self) -> usize {
        let degree = |kind: &Kind| kind.element.map_or(1, |element| element.degree);
        let kinds = self.cells.kinds.iter().filter(|kind| kind.dimension == self.dimension);
        let most = kinds.map(degree).max().unwrap_or(0);
        let degrees = || self.iter().map(|cell| degree(self.cells.kind(cell)));
        if degrees().any(|degree| degree == most) { most } else { degrees().max().unwrap_or(0) }
    }

    /// Whether no cell of the mesh is outside the selection.
    pub fn is_everything(&self) -> bool {
        self.left_out.is_empty()
            && self.cells.hidden.is_empty()
            && self.cells.kinds.iter().all(|kind| kind.dimension == self.dimension)
    }
}
