//! The numbers of the nodes of the selected cells, and which of them are unknowns.

use hashbrown::HashMap;

use super::blocks::{CellBlock, NONE, make_blocks};
use super::constraints::{Constraints, Term};
use crate::error::Result;
use crate::parallel::{Context, Halo, RemoteEntry};
use crate::simd::Real;
use crate::topology::{
    HangingNodes, Key, Master, Merged, Selection, Unmatched, find_hanging_nodes, home, resolve_chains,
};

/// A vector has an entry for every node. The unknowns are the nodes that neither hang nor are
/// copies of another rank's.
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
        let mut numbering =
            Numbering { rank: context.rank, count, of_point, foreign: HashMap::new(), copies: Vec::new() };

        for (&point, &key) in merged.shared.iter().filter(|(_, key)| home(**key) != context.rank) {
            let node = numbering.node_of_point(point);
            numbering.foreign.insert(key, node);
            // Each rank computes its hanging nodes itself.
            if !ties.contains_key(&key) {
                numbering.copies.push(RemoteEntry { entry: node, home: home(key), name: key as u32 });
            }
        }
        let (mut hanging, mut rows) = (Vec::new(), Vec::new());
        for (&key, terms) in &ties {
            hanging.push(numbering.node_of_key(key));
            let term = |&Master { key, weight }| Term { master: numbering.node_of_key(key) as usize, weight };
            rows.push(terms.iter().map(term).collect());
        }
        let copies = std::mem::take(&mut numbering.copies);
        let halo = Halo::new(context, &copies, |point| numbering.node_of_point(point))?;
        let Numbering { count, mut of_point, .. } = numbering;
        for point in 0..of_point.len() {
            of_point[point] = of_point[merged.representative[point] as usize];
        }
        let hanging_count = context.count(ties.keys().filter(|&&key| home(key) == context.rank).count())?;
        let constraints = Constraints::new(hanging, &rows);
        let mut dofs =
            Self { blocks, count, of_point, is_unknown: Vec::new(), constraints, halo, hanging_count, unmatched };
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
        if context.is_parallel() {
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
    pub fn distribute<T: Real>(&self, context: &Context, values: &mut [T]) -> Result<()> {
        self.halo.refresh(context, values)?;
        self.constraints.distribute(values);
        Ok(())
    }

    /// Collective: moves all sums to the unknowns. It is the transpose of [`distribute`](Self::distribute).
    pub fn condense<T: Real>(&self, context: &Context, values: &mut [T]) -> Result<()> {
        self.constraints.condense(values);
        self.halo.add_to_home(context, values)
    }
}

/// Gives numbers to the nodes that no block has.
struct Numbering {
    rank: usize,
    count: usize,
    /// By representative point.
    of_point: Vec<u32>,
    /// The nodes whose home is another rank.
    foreign: HashMap<Key, u32>,
    /// What the halo must fetch.
    copies: Vec<RemoteEntry>,
}

impl Numbering {
    fn new_node(&mut self) -> u32 {
        self.count += 1;
        self.count as u32 - 1
    }

    fn node_of_point(&mut self, point: u32) -> u32 {
        if self.of_point[point as usize] == NONE {
            self.of_point[point as usize] = self.new_node();
        }
        self.of_point[point as usize]
    }

    fn node_of_key(&mut self, key: Key) -> u32 {
        if home(key) == self.rank {
            return self.node_of_point(key as u32);
        }
        self.foreign.get(&key).copied().unwrap_or_else(|| {
            let node = self.new_node();
            self.foreign.insert(key, node);
            self.copies.push(RemoteEntry { entry: node, home: home(key), name: key as u32 });
            node
        })
    }
}
