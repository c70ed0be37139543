//! The entries of a solution vector, and which of them are unknowns.

use std::ops::Range;

use super::constraints::Constraints;
use super::numbering::Numbering;
use crate::error::Result;
use crate::linalg::vector;
use crate::lists::NONE;
use crate::mesh::Cells;
use crate::pack::Linear;
use crate::parallel::{Context, Halo};
use crate::point::Point;
use crate::topology::{Merged, Ties};

/// A vector has an entry for every node. The unknowns are the nodes that neither hang nor are
/// copies, of another rank's node or of a periodic partner.
pub struct Nodes {
    /// The nodes of this rank's cells come first, then those that only other ranks have cells for.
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
}

/// The numbers that the nodes of this rank's cells have been given.
pub struct OwnNodes {
    /// By representative point: its node, or [`NONE`].
    pub of_point: Vec<u32>,
    /// By node: whether it has a cell that counts.
    pub has_cell: Vec<bool>,
}

impl Nodes {
    /// Collective: goes on from the `own` nodes to those of other ranks.
    pub fn new(own: OwnNodes, cells: &Cells, merged: &Merged, ties: &Ties, context: &Context) -> Result<Self> {
        let mut numbering = Numbering::new(own.has_cell.len(), own.of_point, cells, merged, &ties.masters, context);
        let constraints = numbering.constraints(context)?;
        let copies = std::mem::take(&mut numbering.copies);
        let halo = Halo::new(context, &copies, |point| numbering.node_of_point(point))?;
        let Numbering { count, mut of_point, displaced, .. } = numbering;
        for point in 0..of_point.len() {
            of_point[point] = of_point[merged.representative[point] as usize];
        }
        let (is_unknown, hanging_count) = (own.has_cell, ties.hanging_count);
        let mut nodes = Self { count, of_point, is_unknown, constraints, halo, displaced, hanging_count };
        nodes.find_unknowns(context)?;
        Ok(nodes)
    }

    /// Collective: narrows `is_unknown` down from the nodes with a cell here. A point may have no cell on any rank,
    /// and then loses its node.
    fn find_unknowns(&mut self, context: &Context) -> Result<()> {
        let all_have_cells = self.is_unknown.len() == self.count && !self.is_unknown.contains(&false);
        let mut has_cell =
            context.threads.collect(self.count, |node| u8::from(self.is_unknown.get(node) == Some(&true)));
        context.check()?;
        self.halo.combine_at_home(context, &mut has_cell, u8::max)?;
        self.is_unknown = context.threads.collect(self.count, |node| has_cell[node] > 0);
        let hanging = self.constraints.hanging.iter().map(|&node| node as usize);
        self.halo.copies().chain(hanging).for_each(|node| self.is_unknown[node] = false);
        if context.is_parallel() || !all_have_cells {
            let mut values =
                context.threads.collect(self.count, |node| if self.is_unknown[node] { 0.0 } else { f32::NAN });
            context.check()?;
            self.distribute(context, &mut values)?;
            let is_lost = |node: u32| values.get(node as usize).is_some_and(|value| value.is_nan());
            self.of_point.iter_mut().filter(|node| is_lost(**node)).for_each(|node| *node = NONE);
        }
        Ok(())
    }

    /// Σ a_i b_i over the unknowns among some `nodes`.
    pub fn dot_at_unknowns(&self, nodes: Range<usize>, a: &[f64], b: &[f64]) -> f64 {
        if !self.is_unknown[nodes.clone()].contains(&false) {
            return vector::dot(&a[nodes.clone()], &b[nodes]);
        }
        let products: Vec<f64> =
            nodes.map(|node| if self.is_unknown[node] { a[node] * b[node] } else { 0.0 }).collect();
        vector::sum(&products)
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
