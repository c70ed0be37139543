//! The range of the input around each node.

use crate::cell_loop::cell_fold;
use crate::error::Result;
use crate::interval::Interval;
use crate::parallel::Context;
use crate::source::CellRanges;
use crate::space::DofMap;

pub struct Bounds<'a> {
    /// By node.
    pub low: &'a mut [f64],
    pub high: &'a mut [f64],
    /// Holds the bounds of all nodes of all ranks.
    pub whole: Interval,
}

impl<'a> Bounds<'a> {
    /// Collective: fills `low` and `high` for one component.
    pub fn new(
        dofs: &DofMap,
        ranges: &CellRanges,
        component: usize,
        low: &'a mut [f64],
        high: &'a mut [f64],
        context: &Context,
    ) -> Result<Self> {
        let whole = ranges.hull(component, context)?;
        // The lower bound is found as the upper bound of the negative.
        greatest_at_nodes(dofs, |block, slot| -ranges.get(block, slot, component).low, low, context)?;
        low.iter_mut().for_each(|bound| *bound = -*bound);
        greatest_at_nodes(dofs, |block, slot| ranges.get(block, slot, component).high, high, context)?;
        Ok(Self { low, high, whole })
    }

    pub fn at(&self, node: usize) -> Interval {
        Interval { low: self.low[node], high: self.high[node] }
    }

    /// Collective: makes each node's bounds hold `value` of it.
    pub fn widen(&mut self, value: impl Fn(usize) -> f64, context: &Context) -> Result<()> {
        for node in 0..self.low.len() {
            if self.at(node).is_empty() {
                continue;
            }
            let wider = self.at(node).with(value(node));
            (self.low[node], self.high[node]) = (wider.low, wider.high);
            self.whole = self.whole.union(wider);
        }
        self.whole = context.hull(self.whole)?;
        Ok(())
    }

    /// The value within a node's bounds that is nearest to `value`.
    #[inline(always)]
    pub fn nearest(&self, node: usize, value: f64) -> f64 {
        value.max(self.low[node]).min(self.high[node])
    }

    /// Collective: widens the bounds of hanging nodes and their masters by each other's.
    pub fn widen_at_ties(&mut self, dofs: &DofMap, context: &Context) -> Result<()> {
        widen_at_ties(dofs, self.low, f64::min, context)?;
        widen_at_ties(dofs, self.high, f64::max, context)
    }
}

/// Collective: the greatest `of_cell`, which takes a block and a slot, at each node.
/// A master's covers the cells of the nodes that hang on it.
pub fn greatest_at_nodes(
    dofs: &DofMap,
    of_cell: impl Fn(usize, usize) -> f64 + Sync,
    bounds: &mut [f64],
    context: &Context,
) -> Result<()> {
    cell_fold(dofs, &context.threads, &[], bounds, f64::NEG_INFINITY, f64::max, |index, _, y| {
        let block = &dofs.blocks[index];
        for slot in 0..block.cells.len() {
            let bound = of_cell(index, slot);
            for node in block.nodes_of(slot).iter().map(|&node| usize::from(node)) {
                y[node] = if bound > y[node] { bound } else { y[node] };
            }
        }
    });
    widen_at_ties(dofs, bounds, f64::max, context)
}

/// Gives each master the widest bound of its hanging nodes, and those the widest of their masters.
fn widen_at_ties(dofs: &DofMap, bounds: &mut [f64], wider: fn(f64, f64) -> f64, context: &Context) -> Result<()> {
    for (node, terms) in dofs.constraints.rows() {
        terms.for_each(|term| bounds[term.master] = wider(bounds[term.master], bounds[node]));
    }
    context.check()?;
    dofs.halo.combine_at_home(context, bounds, wider)?;
    dofs.halo.refresh(context, bounds)?;
    for (node, terms) in dofs.constraints.rows() {
        bounds[node] = terms.map(|term| bounds[term.master]).fold(bounds[node], wider);
    }
    Ok(())
}
