//! The first two slopes of the data on the way inward from the boundary.
//!
//! They are how far the range of the values grows, at the same end, from a node's cells to the second and to the third
//! layer of cells around it. So they need no directions and follow a bent mesh. One of them is zero at a jump between
//! two values, and in a mesh of fewer than three layers.

use super::graph::fetch;
use super::guess::Guesser;
use super::room::Room;
use super::subgraph::Subgraph;
use super::tally::{Estimate, Ranges, Tally};
use crate::error::Result;
use crate::pack::Pack;
use crate::parallel::Context;

/// A node is half a cell from its cell's centre, so the smaller slope carries it by half of that change.
const HALF_CELL: f64 = 0.5;
/// Where the two slopes are equal it may go further by this share, since a smooth field curves.
const FOR_CURVATURE: f64 = 0.5;
/// Data counts as linear while its defects are small beside this many times the smaller slope.
const LINEAR_SCALE: f64 = 1.5;
/// On a bent curve or surface some field that is linear in space explains any three cells. There the data counts as
/// linear only if the smaller slope is the second of these shares of the greater, and never below the first.
const AGREEMENT: [f64; 2] = [0.4, 0.55];

/// The range of the values in one, two and three layers of cells around each seed of the rim.
#[derive(Clone, Copy)]
pub struct InwardSlopes<'a, const W: usize> {
    seeds: &'a [u32],
    /// By node of the whole graph.
    first: &'a [Estimate<W>],
    second: &'a [Ranges<W>],
    third: &'a [Ranges<W>],
    is_bent: bool,
}

/// What its slopes say of one node.
pub struct Verdict<const W: usize> {
    /// How far they carry it out of the range of its cells.
    pub reach: Pack<W>,
    /// The change against which a defect shows that the data is not linear.
    pub linear_scale: Pack<W>,
}

/// The packs that [`InwardSlopes::find`] takes.
pub fn room(rim: &Subgraph) -> usize {
    2 * rim.cells.len() + 4 * rim.linked_count()
}

impl<'a, const W: usize> InwardSlopes<'a, W> {
    /// Collective.
    pub fn find(
        guesser: &'a Guesser,
        estimates: &'a [Estimate<W>],
        mut room: Room<'a>,
        context: &Context,
    ) -> Result<Self> {
        let (rim, graph) = (&guesser.rim, guesser.rim.graph());
        let of_cells = room.take::<Ranges<W>>(rim.cells.len());
        let (second, third) = (room.take::<Ranges<W>>(rim.linked_count()), room.take::<Ranges<W>>(rim.linked_count()));
        let at_nodes = |of_cells: &[Ranges<W>], nodes: usize, ranges: &mut [Ranges<W>]| {
            graph.update_nodes::<W, _>(
                &context.threads,
                &mut ranges[..nodes],
                move |link| fetch(of_cells, link.cell),
                #[inline(always)]
                move |node, range| {
                    let mut all = Ranges::EMPTY;
                    for link in graph.links_of(node) {
                        all = all.and(of_cells[link.cell]);
                    }
                    *range = all;
                },
            );
            graph.share(context, ranges)
        };
        let in_whole = &rim.nodes[..];
        graph.fill_cells_plainly::<W, _>(
            &context.threads,
            of_cells,
            #[inline(always)]
            move |cell| cell.tally(|node| estimates[in_whole[node] as usize].bounds()),
        );
        at_nodes(of_cells, rim.linked_count(), second)?;
        let second = &*second;
        graph.fill_cells_plainly::<W, _>(
            &context.threads,
            &mut of_cells[..rim.layer_ends[0]],
            #[inline(always)]
            move |cell| cell.tally(|node| second[node]),
        );
        at_nodes(of_cells, rim.seeds().len(), third)?;
        Ok(Self { seeds: rim.seeds(), first: estimates, second, third, is_bent: guesser.is_bent })
    }

    #[inline(always)]
    pub fn at(&self, seed: usize) -> Verdict<W> {
        let (first, second, third) =
            (self.first[self.seeds[seed] as usize].bounds(), self.second[seed], self.third[seed]);
        let falling = self.verdict(first.low() - second.low(), second.low() - third.low());
        let rising = self.verdict(second.high() - first.high(), third.high() - second.high());
        Verdict { reach: falling.reach.max(rising.reach), linear_scale: falling.linear_scale.max(rising.linear_scale) }
    }

    #[inline(always)]
    fn verdict(&self, first: Pack<W>, second: Pack<W>) -> Verdict<W> {
        let smaller = first.min(second);
        let agreement = smaller / first.max(second).max(Pack::splat(f64::MIN_POSITIVE));
        let trust = ((agreement - AGREEMENT[0]) / (AGREEMENT[1] - AGREEMENT[0])).max(Pack::ZERO).min(Pack::splat(1.0));
        let linear_scale = if self.is_bent { smaller * trust } else { smaller } * LINEAR_SCALE;
        Verdict { reach: smaller * (agreement * FOR_CURVATURE + HALF_CELL), linear_scale }
    }
}
