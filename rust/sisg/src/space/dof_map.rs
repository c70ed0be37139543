//! The numbers of the nodes of the selected cells, and which of them are unknowns.

use super::blocks::{CellBlock, make_blocks};
use super::constraints::Constraints;
use super::numbering::Numbering;
use crate::error::Result;
use crate::index::Selection;
use crate::lists::NONE;
use crate::pack::Linear;
use crate::parallel::{Context, Halo};
use crate::point::Point;
use crate::topology::{HangingNodes, Merged, Unmatched, find_hanging_nodes, home, resolve_chains};

/// A vector has an entry for every node. The unknowns are the nodes that neither hang nor are
/// copies, of another rank's node or of a periodic partner.
pub struct DofMap {
    pub blocks: Vec<CellBlock>,
    /// The nodes of the blocks come first, then those that only other ranks have cells for.
    pub count: usize,
    /// Each point's node, or [`NONE`].
    pub of_point: Vec<u32>,
    /// By node.
    pub is_unknown: Vec<bool>,
    /// Its masters are unknowns or their copies.
    pub constraints: Constraints,
    pub halo: Halo,
    /// The nodes on periodic sides and beyond them, with their positions, which are not their originals'.
    pub displaced: Vec<(u32, Point)>,
    /// On all ranks.
    pub hanging_count: u64,
    pub unmatched: Option<Unmatched>,
}

impl DofMap {
    /// Collective.
    pub fn new(selection: Selection, merged: &Merged, context: &Context) -> Result<Self> {
        let HangingNodes { ties, unmatched } = find_hanging_nodes(selection, merged, context)?;
        let ties = resolve_chains(ties, merged, context)?;
        let (blocks, of_point) = make_blocks(selection, merged, &context.threads);
        let count = blocks.last().map_or(0, |block| block.owned.end);
        let mut numbering = Numbering::new(count, of_point, selection.cells, merged, &ties, context);
        let constraints = numbering.constraints(context)?;
        let copies = std::mem::take(&mut numbering.copies);
        let halo = Halo::new(context, &copies, |point| numbering.node_of_point(point))?;
        let Numbering { count, mut of_point, displaced, .. } = numbering;
        for point in 0..of_point.len() {
            of_point[point] = of_point[merged.representative[point] as usize];
        }
        let hanging_count = context.count(ties.keys().filter(|&&key| home(key) == context.rank).count())?;
        let mut dofs = Self {
            blocks,
            count,
            of_point,
            is_unknown: Vec::new(),
            constraints,
            halo,
            displaced,
            hanging_count,
            unmatched,
        };
        dofs.find_unknowns(context)?;
        Ok(dofs)
    }

    /// Collective. A shared point may have no selected cell on any rank, and then loses its node.
    fn find_unknowns(&mut self, context: &Context) -> Result<()> {
        let mut has_cell = vec![0_u8; self.count];
        has_cell[..self.nodes_in_blocks()].fill(1);
        context.check()?;
        self.halo.combine_at_home(context, &mut has_cell, u8::max)?;
        self.is_unknown = has_cell.iter().map(|&has| has > 0).collect();
        let hanging = self.constraints.hanging.iter().map(|&node| node as usize);
        self.halo.copies().chain(hanging).for_each(|node| self.is_unknown[node] = false);
        if context.is_parallel() || !self.halo.is_empty() {
            let mut values: Vec<f32> = self.is_unknown.iter().map(|&is| if is { 0.0 } else { f32::NAN }).collect();
            self.distribute(context, &mut values)?;
            let is_lost = |node: u32| values.get(node as usize).is_some_and(|value| value.is_nan());
            self.of_point.iter_mut().filter(|node| is_lost(**node)).for_each(|node| *node = NONE);
        }
        Ok(())
    }

    /// The nodes that this rank has cells for.
    pub fn nodes_in_blocks(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.owned.end)
    }

    /// Collective: fills in copies and hanging nodes from the unknowns.
    pub fn distribute<T: Linear>(&self, context: &Context, values: &mut [T]) -> Result<()> {
        self.halo.refresh(context, values)?;
        self.constraints.distribute(values);
        Ok(())
    }

    /// Collective: moves all sums to the unknowns. It is the transpose of [`distribute`](Self::distribute).
    pub fn condense<T: Linear>(&self, context: &Context, values: &mut [T]) -> Result<()> {
        self.constraints.condense(values);
        self.halo.add_to_home(context, values)
    }
}
