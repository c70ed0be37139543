//! From cell values to a guess at each node that is exact for linear fields.

use super::chart::Chart;
use super::extrapolation::Extrapolation;
use super::fit::{Fit, Shortfall};
use super::graph::{Graph, fetch, update};
use super::room::Room;
use super::subgraph::Subgraph;
use super::tally::Estimate;
use crate::error::Result;
use crate::memory;
use crate::pack::Pack;
use crate::parallel::Context;

/// A straight extrapolation leaves a boundary cell no defect, where a curved field gives inner cells one.
/// On a uniform mesh, this times the extrapolated change of the nodes' mean defects makes them equal.
const CURVATURE_FACTOR: f64 = 4.0;
/// A fit that falls short by this much across its cells, in squares of their extent that way, shows that they are bent.
const ACROSS_CELLS: f64 = 0.01;

/// What the guess needs of the mesh.
pub struct Guesser {
    pub fit: Fit,
    /// Two layers of cells around the nodes that the fit does not reach.
    pub rim: Subgraph,
    pub extrapolation: Extrapolation,
    /// Whether the cells form a curve or a surface that is bent somewhere, on any rank.
    pub is_bent: bool,
    /// By linked node of the rim: one over the sum of its weights, or zero if it has no cells.
    inverse_masses: Vec<f64>,
}

impl Guesser {
    /// Collective.
    pub fn new(graph: Graph, chart: &Chart, context: &Context) -> Result<Self> {
        let (fit, shortfalls) = Fit::new(graph, chart, context)?;
        context.advance(0.5)?;
        let rim = Subgraph::around(graph, &memory::collect(shortfalls.iter().map(|own| own.node)), 2, context)?;
        let extrapolation = Extrapolation::new(&rim, chart, &shortfalls, context)?;
        let (near, mut masses) = (rim.graph(), memory::zeros::<f64>(rim.linked_count()));
        let leaves_cells = |own: &Shortfall| {
            let (metric, remainder) = (chart.metric(own.node as usize, own.extent), own.remainder.into());
            metric.square(remainder) - metric.tangential_square(remainder) > ACROSS_CELLS
        };
        let is_bent = context.any(chart.precision.dimension < 3 && shortfalls.iter().any(leaves_cells))?;
        near.tally::<1, _>(
            context,
            &mut masses,
            |link| near.fetch_weight(link),
            |node| near.links_of(node).map(|link| near.weight(link)).sum(),
        )?;
        masses.iter_mut().for_each(|mass| *mass = if *mass > 0.0 { mass.recip() } else { 0.0 });
        Ok(Self { fit, rim, extrapolation, is_bent, inverse_masses: masses })
    }

    /// The packs that [`extrapolate`](Self::extrapolate) takes.
    pub fn room(&self) -> usize {
        self.rim.nodes.len() + self.rim.cells.len() + 3 * self.rim.linked_count()
    }

    /// Collective: carries the fit to the nodes that it does not reach.
    pub fn extrapolate<const W: usize>(
        &self,
        values: &[Pack<W>],
        estimates: &mut [Estimate<W>],
        mut room: Room,
        context: &Context,
    ) -> Result<()> {
        let (rim, threads) = (&self.rim, &context.threads);
        let (guess, changes) = (room.take::<Pack<W>>(rim.nodes.len()), room.take(rim.linked_count()));
        update::<1, _>(threads, guess, |node, guess| *guess = estimates[rim.nodes[node] as usize].guess());
        self.extrapolation.apply(rim, guess, changes, context)?;

        // The extrapolation is straight so far. How the field curves shows in the defects further inside.
        let (defects, extrapolated) = (room.take(rim.linked_count()), room.take(rim.linked_count()));
        self.find_mean_defects(values, guess, defects, room, context)?;
        extrapolated.copy_from_slice(defects);
        self.extrapolation.apply(rim, extrapolated, changes, context)?;
        for (seed, &node) in rim.seeds().iter().enumerate() {
            let factor = if self.extrapolation.is_one_sided[seed] { CURVATURE_FACTOR } else { 0.0 };
            estimates[node as usize].set_guess(guess[seed] + (extrapolated[seed] - defects[seed]) * factor);
        }
        Ok(())
    }

    /// Collective: sets `means` to the mean defect of the cells at each linked node of the rim.
    fn find_mean_defects<const W: usize>(
        &self,
        values: &[Pack<W>],
        guess: &[Pack<W>],
        means: &mut [Pack<W>],
        mut room: Room,
        context: &Context,
    ) -> Result<()> {
        let (graph, defects) = (self.rim.graph(), room.take::<Pack<W>>(self.rim.cells.len()));
        graph.fill_cells_plainly::<W, _>(
            &context.threads,
            defects,
            #[inline(always)]
            move |cell| values[self.rim.cells[cell.index] as usize] - cell.mean(|node| guess[node]),
        );
        let defects = &*defects;
        graph.tally::<W, _>(
            context,
            means,
            move |link| {
                fetch(defects, link.cell);
                graph.fetch_weight(link)
            },
            #[inline(always)]
            move |node| {
                let mut sum = Pack::ZERO;
                for link in graph.links_of(node) {
                    sum = sum + defects[link.cell] * graph.weight(link);
                }
                sum * self.inverse_masses[node]
            },
        )
    }
}
