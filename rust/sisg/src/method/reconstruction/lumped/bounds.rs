//! How far each node may leave the range of its cells: all the way in smooth data, and not at all in rough data.

use super::graph::{Graph, fetch, update};
use super::guess::Guesser;
use super::inward::{self, InwardSlopes};
use super::room::Room;
use super::tally::{Estimate, Least, Ranges, Tally};
use crate::error::Result;
use crate::method::hard_bounds::kept_from_zero;
use crate::method::reconstruction::smoothness::{misfit_roughness, smoothness, unresolved_roughness};
use crate::pack::Pack;
use crate::parallel::Context;

/// A change below this share of a value is the rounding of the guess.
pub const ROUNDING: f64 = 1e-13;
/// If the values around one cell span the field's whole range but for this share, they may well be a jump.
const NEARLY_WHOLE: f64 = 0.05;
/// A shock that meets a wall at an angle looks like a slope there. So a boundary node passes the whole field's range by
/// more than this share only if the data is clearly linear, with defects smaller by the second factor.
const NEW_EXTREME: f64 = 0.04;
const CLEARLY_LINEAR: f64 = 0.5;

/// What is known of whole components, on all ranks.
#[derive(Clone, Copy)]
pub struct Limits<const W: usize> {
    /// The range of their values.
    pub whole: Ranges<W>,
    /// What no result may leave.
    pub hard: Ranges<W>,
}

/// The data around the nodes.
#[derive(Clone, Copy)]
struct Evidence<'a, const W: usize> {
    graph: Graph<'a>,
    /// These two are by node: its guess with the range of its cells' values, and the range of their defects.
    estimates: &'a [Estimate<W>],
    defects: &'a [Ranges<W>],
    whole: Ranges<W>,
    whole_widths: Pack<W>,
}

/// The ranges of the values and the defects of all cells that touch one cell.
struct Surroundings<const W: usize> {
    values: Ranges<W>,
    defects: Ranges<W>,
}

/// The packs that [`widen`] takes.
pub fn room(graph: Graph, guesser: &Guesser) -> usize {
    3 * graph.node_count() + graph.cell_count().max(inward::room(&guesser.rim) + guesser.rim.seeds().len())
}

/// Collective: widens the bounds of the `estimates` where the data is smooth. `defects` are by cell.
pub fn widen<const W: usize>(
    graph: Graph,
    guesser: &Guesser,
    defects: &[Pack<W>],
    estimates: &mut [Estimate<W>],
    limits: Limits<W>,
    mut room: Room,
    context: &Context,
) -> Result<()> {
    let around = room.take::<Ranges<W>>(graph.node_count());
    graph.tally::<W, _>(
        context,
        around,
        move |link| fetch(defects, link.cell),
        #[inline(always)]
        move |node| {
            let mut range = Ranges::EMPTY;
            for link in graph.links_of(node) {
                range = range.with(defects[link.cell]);
            }
            range
        },
    )?;

    // By node: the share of the way to its wanted bounds that it may go.
    let (around, shares) = (&*around, room.take::<Least<W>>(graph.node_count()));
    let evidence =
        Evidence { graph, estimates, defects: around, whole: limits.whole, whole_widths: limits.whole.widths() };
    evidence.find_inner_shares(shares, room.lend(), context);
    evidence.find_one_sided_shares(guesser, shares, room, context)?;
    graph.share(context, shares)?;

    let shares = &*shares;
    update::<W, _>(
        &context.threads,
        estimates,
        #[inline(always)]
        move |node, estimate| {
            let (own, wanted, share) = (estimate.bounds(), wanted_bounds(estimate, around[node]), shares[node].0);
            let low = own.low() + (wanted.low() - own.low()) * share;
            let high = own.high() + (wanted.high() - own.high()) * share;
            let low = kept_from_zero(low, own.low(), limits.hard.low());
            let high = Pack::ZERO
                - kept_from_zero(Pack::ZERO - high, Pack::ZERO - own.high(), Pack::ZERO - limits.hard.high());
            *estimate = Estimate::new(estimate.guess(), Ranges([low, high]));
        },
    );
    Ok(())
}

/// The bounds that would cut no cell's slope at a node, given the range of the `defects` there.
#[inline(always)]
fn wanted_bounds<const W: usize>(estimate: &Estimate<W>, defects: Ranges<W>) -> Ranges<W> {
    estimate.bounds().and(Ranges([estimate.guess() + defects.low(), estimate.guess() + defects.high()]))
}

impl<const W: usize> Evidence<'_, W> {
    /// How far a node wants to leave the range of its cells.
    #[inline(always)]
    fn excess(&self, node: usize) -> Pack<W> {
        let own = self.estimates[node].bounds();
        let excess = wanted_bounds(&self.estimates[node], self.defects[node]).widths() - own.widths();
        (own.magnitudes() * ROUNDING).if_below(excess, excess, Pack::ZERO)
    }

    /// How far a node wants to leave the range of the whole field.
    #[inline(always)]
    fn beyond_whole(&self, node: usize) -> Pack<W> {
        wanted_bounds(&self.estimates[node], self.defects[node]).and(self.whole).widths() - self.whole_widths
    }

    #[inline(always)]
    fn surroundings(&self, nodes: &[u32]) -> Surroundings<W> {
        let (mut values, mut defects) = (Ranges::EMPTY, Ranges::EMPTY);
        for &node in nodes {
            (values, defects) =
                (values.and(self.estimates[node as usize].bounds()), defects.and(self.defects[node as usize]));
        }
        Surroundings { values, defects }
    }

    /// From 0 if the data around a cell is rough to 1 if it is smooth. Uneven defects count against `scale`.
    #[inline(always)]
    fn smoothness(&self, defects: Ranges<W>, scale: Pack<W>) -> Pack<W> {
        smoothness(
            misfit_roughness(defects.widths(), scale)
                .max(unresolved_roughness(defects.magnitudes(), self.whole_widths)),
        )
    }

    /// Sets this rank's `shares` to the least smoothness of each node's cells.
    ///
    /// Few nodes want to leave their range, and large defects rule out most of those. So only the cells at the rest are
    /// looked at.
    fn find_inner_shares(self, shares: &mut [Least<W>], mut room: Room, context: &Context) {
        let (graph, threads, of_cells) = (self.graph, &context.threads, room.take::<Pack<W>>(self.graph.cell_count()));
        update::<W, _>(
            threads,
            shares,
            #[inline(always)]
            move |node, share| {
                let own = smoothness(unresolved_roughness(self.defects[node].magnitudes(), self.whole_widths));
                share.0 = Pack::ZERO.if_below(self.excess(node), own, Pack::ZERO);
            },
        );
        let open = &*shares;
        graph.fill_cells::<W, _>(
            threads,
            of_cells,
            #[inline(always)]
            move |cell| {
                let mut most = Pack::ZERO;
                for &node in cell.nodes {
                    most = most.max(open[node as usize].0);
                }
                if most.is_zero() {
                    return most;
                }
                let Surroundings { values, defects } = self.surroundings(cell.nodes);
                let of_whole =
                    ((self.whole_widths - values.widths()) / (self.whole_widths * NEARLY_WHOLE)).min(Pack::splat(1.0));
                self.smoothness(defects, values.widths()).min(of_whole)
            },
        );
        let of_cells = &*of_cells;
        graph.update_nodes::<W, _>(
            threads,
            shares,
            move |link| fetch(of_cells, link.cell),
            #[inline(always)]
            move |node, share| {
                if !share.0.is_zero() {
                    for link in graph.links_of(node) {
                        share.0 = share.0.min(of_cells[link.cell]);
                    }
                }
            },
        );
    }

    /// Collective: replaces this rank's `shares` at the nodes whose cells all lie on one side.
    ///
    /// An extrapolation explains those cells whatever they hold. So such a node goes only as far as its slopes inward
    /// carry it, unless the data is linear.
    fn find_one_sided_shares(
        self,
        guesser: &Guesser,
        shares: &mut [Least<W>],
        mut room: Room,
        context: &Context,
    ) -> Result<()> {
        let (seeds, is_one_sided) = (guesser.rim.seeds(), &guesser.extrapolation.is_one_sided[..]);
        let own = room.take::<Pack<W>>(seeds.len());
        let slopes = InwardSlopes::find(guesser, self.estimates, room, context)?;
        update::<W, _>(
            &context.threads,
            own,
            #[inline(always)]
            move |seed, share| {
                let (node, slopes) = (seeds[seed] as usize, slopes.at(seed));
                let excess = self.excess(node);
                let carried = (slopes.reach / excess).min(Pack::splat(1.0));
                let allowed = (excess - self.beyond_whole(node) + self.whole_widths * NEW_EXTREME) / excess;
                let mut least = Pack::ZERO.if_below(excess.min(slopes.reach), Pack::splat(1.0), Pack::ZERO);
                for link in self.graph.links_of(node) {
                    if !is_one_sided[seed] || least.is_zero() {
                        break;
                    }
                    let Surroundings { values, defects } = self.surroundings(self.graph.cells.nodes_of(link.cell));
                    let linear =
                        |factor: f64| smoothness(misfit_roughness(defects.magnitudes(), slopes.linear_scale * factor));
                    // The cells around an inner cell span two slopes and show a whole defect. These show half of each.
                    let resolved = smoothness(unresolved_roughness(defects.magnitudes() * 2.0, self.whole_widths));
                    let smooth = self.smoothness(defects, values.widths() * 2.0).min(resolved);
                    least = least.min(smooth * carried.max(linear(1.0))).min(allowed.max(linear(CLEARLY_LINEAR)));
                }
                *share = least;
            },
        );
        for ((&node, &share), _) in seeds.iter().zip(&*own).zip(is_one_sided).filter(|&(_, &is)| is) {
            shares[node as usize].0 = share;
        }
        Ok(())
    }
}
