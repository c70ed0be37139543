//! A second guess for the layers of cells on a curved wall.
//!
//! Flat faces cut the wall's curve short. Where the cells are thin, a node then lies far outside the chord between
//! their centroids, and a fit in space misreads a field that follows the wall. So the same guess is made again, in the
//! wall's own coordinates. That is not exact for a field that is linear in space, so each node takes the guess that
//! better explains the values of its cells.

use super::chart::Chart;
use super::graph::{Graph, Link, fetch, update};
use super::guess::Guesser;
use super::room::Room;
use super::subgraph::Subgraph;
use super::tally::{Estimate, Tally};
use super::walls::find_heights;
use crate::error::Result;
use crate::memory;
use crate::pack::Pack;
use crate::parallel::Context;
use crate::space::Nodes;
use crate::topology::Boundary;

pub struct Layers {
    /// Its seeds are the nodes all of whose neighbours have a known distance from the wall.
    band: Subgraph,
    guesser: Guesser,
}

/// How far the means of the guess in space and of that along the wall are from the values of some cells.
type Misfits<const W: usize> = [Pack<W>; 2];

impl Layers {
    /// Collective. `None` if no rank has a curved wall.
    pub fn new(
        graph: Graph,
        chart: &Chart,
        boundary: &Boundary,
        nodes: &Nodes,
        context: &Context,
    ) -> Result<Option<Self>> {
        let Some(heights) = find_heights(graph, chart, boundary, nodes, context)? else { return Ok(None) };
        let (threads, mut unknown_neighbours) = (&context.threads, memory::zeros::<f64>(graph.node_count()));
        context.check()?;
        graph.tally::<1, _>(
            context,
            &mut unknown_neighbours,
            |_| {},
            |node| {
                let is_comparable =
                    |link: Link| graph.nodes_of(link.cell).all(|other| heights[node].is_comparable(&heights[other]));
                f64::from(!(heights[node].is_known() && graph.links_of(node).all(is_comparable)))
            },
        )?;
        let seeds =
            memory::collect((0..graph.node_count() as u32).filter(|&node| unknown_neighbours[node as usize] == 0.0));
        if !context.any(!seeds.is_empty())? {
            return Ok(None);
        }

        let band = Subgraph::around(graph, &seeds, 1, context)?;
        let (count, in_whole) = (band.nodes.len(), |node: usize| band.nodes[node] as usize);
        let positions = threads.collect(count, |node| chart.positions[in_whole(node)]);
        let normals = threads.collect(count, |node| heights[in_whole(node)].normal);
        let distances = threads.collect(count, |node| heights[in_whole(node)].distance);
        let chart = Chart::of_space(band.graph(), positions, chart.precision, threads);
        let chart = chart.along_wall(band.graph(), normals, distances, threads);
        Ok(Some(Self { guesser: Guesser::new(band.graph(), &chart, context)?, band }))
    }

    /// The packs that [`improve`](Self::improve) takes.
    pub fn room(&self) -> usize {
        let (cells, nodes) = (self.band.cells.len(), self.band.nodes.len());
        cells + 3 * nodes + self.guesser.room().max(2 * (cells + nodes))
    }

    /// Collective: moves the guess of the `estimates` towards that along the wall, as far as that explains the cells'
    /// `values` better.
    pub fn improve<const W: usize>(
        &self,
        values: &[Pack<W>],
        estimates: &mut [Estimate<W>],
        mut room: Room,
        context: &Context,
    ) -> Result<()> {
        let (band, graph, threads, seeds) = (&self.band, self.band.graph(), &context.threads, self.band.seeds().len());
        let in_space = |node: usize| estimates[band.nodes[node] as usize];
        let (own_values, along_wall) = (room.take(band.cells.len()), room.take(band.nodes.len()));
        update::<1, _>(threads, own_values, |cell, value| *value = values[band.cells[cell] as usize]);
        update::<1, _>(threads, &mut along_wall[seeds..], |outer, estimate| *estimate = in_space(seeds + outer));
        self.guesser.fit.apply(graph, own_values, &mut along_wall[..seeds], context)?;
        self.guesser.extrapolate(own_values, along_wall, room.lend(), context)?;

        let (own_values, along_wall) = (&*own_values, &*along_wall);
        let (of_cells, of_nodes) =
            (room.take::<Misfits<W>>(band.cells.len()), room.take::<Misfits<W>>(band.nodes.len()));
        graph.fill_cells_plainly::<W, _>(
            threads,
            of_cells,
            #[inline(always)]
            move |cell| {
                let means = [cell.mean(|node| in_space(node).guess()), cell.mean(|node| along_wall[node].guess())];
                [(own_values[cell.index] - means[0]).abs(), (own_values[cell.index] - means[1]).abs()]
            },
        );
        self.sum_at_nodes(of_cells, of_nodes, context)?;
        // Any extrapolation fits the wall's own cells, so the next layer must have its say.
        graph.fill_cells_plainly::<W, _>(
            threads,
            of_cells,
            #[inline(always)]
            |cell| cell.tally(|node| of_nodes[node]),
        );
        self.sum_at_nodes(of_cells, of_nodes, context)?;

        for (seed, &node) in band.seeds().iter().enumerate() {
            let (guess, [own, other]) = (estimates[node as usize].guess(), of_nodes[seed]);
            let ratio = other / own;
            let blend = guess + (along_wall[seed].guess() - guess) / (ratio * ratio * ratio * ratio + 1.0);
            estimates[node as usize].set_guess(Pack::ZERO.if_below(own, blend, guess));
        }
        Ok(())
    }

    /// Collective.
    fn sum_at_nodes<const W: usize>(
        &self,
        of_cells: &[Misfits<W>],
        sums: &mut [Misfits<W>],
        context: &Context,
    ) -> Result<()> {
        let graph = self.band.graph();
        graph.tally::<W, _>(
            context,
            sums,
            move |link| fetch(of_cells, link.cell),
            #[inline(always)]
            move |node| {
                let mut sum = [Pack::ZERO; 2];
                for link in graph.links_of(node) {
                    sum = sum.and(of_cells[link.cell]);
                }
                sum
            },
        )
    }
}
