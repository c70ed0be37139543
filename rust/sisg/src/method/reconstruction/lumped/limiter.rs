//! The slope in each cell, its limiter, and the lumped projection of the limited slopes.
//!
//! A cell's slope is the guess less its mean over the cell, so the cell wants the guess plus its defect at each node.
//! The limiter cuts that back to the node's bounds. The slope must then have the mean zero again, to keep the integral.

use super::bounds::ROUNDING;
use super::graph::{Cell, Graph, fetch};
use super::room::Room;
use super::tally::Estimate;
use crate::error::Result;
use crate::pack::Pack;
use crate::parallel::Context;

/// Some components side by side, ready to be limited.
#[derive(Clone, Copy)]
pub struct Slopes<'a, const W: usize> {
    /// By cell.
    pub values: &'a [Pack<W>],
    pub defects: &'a [Pack<W>],
    /// By node.
    pub estimates: &'a [Estimate<W>],
}

impl<const W: usize> Slopes<'_, W> {
    /// The slope that a cell wants at a node, as its rise from the cell's value.
    #[inline(always)]
    fn wanted(&self, cell: usize, node: &Estimate<W>) -> Pack<W> {
        node.guess() + self.defects[cell] - self.values[cell]
    }

    /// As much of that as the node's bounds allow.
    #[inline(always)]
    fn allowed(&self, cell: usize, node: &Estimate<W>) -> Pack<W> {
        node.bounds().nearest(node.guess() + self.defects[cell]) - self.values[cell]
    }

    /// By which share the integral of a cell's allowed slope above zero outweighs that below. It is negative if that does.
    #[inline(always)]
    fn imbalance(&self, cell: Cell) -> Pack<W> {
        let (mut above, mut below) = (Pack::ZERO, Pack::ZERO);
        for place in cell.places() {
            let part = self.allowed(cell.index, &self.estimates[cell.node(place)]) * cell.weight(place);
            (above, below) = (above + part.max(Pack::ZERO), below - part.min(Pack::ZERO));
        }
        (above - below) / above.max(below).max(Pack::splat(f64::MIN_POSITIVE))
    }

    /// Collective: sets `sums` to Σ_c w_ci (u_c + s_ci) at each node i. It takes a pack of `room` for each cell.
    ///
    /// The side of a slope that outweighs the other is scaled back. Unlike one factor for the whole slope, that
    /// changes only a little when the data does.
    pub fn project(self, graph: Graph, sums: &mut [Pack<W>], mut room: Room, context: &Context) -> Result<()> {
        let imbalances = room.take::<Pack<W>>(graph.cell_count());
        graph.fill_cells::<W, _>(
            &context.threads,
            imbalances,
            #[inline(always)]
            move |cell| self.imbalance(cell),
        );
        let imbalances = &*imbalances;
        graph.tally::<W, _>(
            context,
            sums,
            #[inline(always)]
            move |link| {
                fetch(self.values, link.cell);
                fetch(self.defects, link.cell);
                fetch(imbalances, link.cell);
                graph.fetch_weight(link)
            },
            #[inline(always)]
            move |node| {
                let (estimate, mut sum, zero) = (self.estimates[node], Pack::ZERO, Pack::ZERO);
                for link in graph.links_of(node) {
                    let (weight, imbalance) = (graph.weight(link), imbalances[link.cell]);
                    let part = self.allowed(link.cell, &estimate) * weight;
                    // The product is positive where this part is on the side that outweighs.
                    let surplus = (part * imbalance).max(zero).with_sign_of(part);
                    sum = sum + (self.values[link.cell] * weight + (part - surplus));
                }
                sum
            },
        )
    }

    /// The largest share of a cell's wanted slope that every node allows in every lane, but for rounding.
    pub fn allowed_share(&self, cell: Cell) -> f64 {
        let rounding = self.values[cell.index].abs() * ROUNDING;
        let shares = cell.nodes.iter().map(|&node| &self.estimates[node as usize]).flat_map(|node| {
            ((self.allowed(cell.index, node).abs() + rounding) / self.wanted(cell.index, node).abs()).0
        });
        // `min` passes over the NaN of a slope that is zero.
        shares.fold(1.0, f64::min)
    }

    /// Collective: [`project`](Self::project) with these `shares` of each cell's wanted slope.
    pub fn project_shares(&self, graph: Graph, shares: &[f64], sums: &mut [Pack<W>], context: &Context) -> Result<()> {
        graph.tally::<1, _>(
            context,
            sums,
            |_| {},
            |node| {
                graph.links_of(node).fold(Pack::ZERO, |sum, link| {
                    let slope = self.wanted(link.cell, &self.estimates[node]) * shares[link.cell];
                    sum + (self.values[link.cell] + slope) * graph.weight(link)
                })
            },
        )
    }
}
