//! One step on a known mesh: guess, defects, bounds, limiter, result. Up to four components share each pass.

use super::Lumped;
use super::bounds::{self, Limits, ROUNDING};
use super::graph::{Graph, update};
use super::input::Input;
use super::limiter::Slopes;
use super::repair::Stray;
use super::room::Room;
use super::tally::{Estimate, Ranges};
use crate::error::Result;
use crate::interval::Interval;
use crate::method::hard_bounds::hard_bounds;
use crate::operator::LumpedSpace;
use crate::pack::{Pack, WIDE};
use crate::parallel::{CHUNK, Context, Reduction};
use crate::solve::Summary;

pub struct Step<'a> {
    pub lumped: &'a Lumped,
    pub space: &'a LumpedSpace,
    pub graph: Graph<'a>,
    pub input: Input<'a>,
    /// The input's component for the first solution.
    pub first_component: usize,
    /// By solution: the range of its input on all ranks.
    pub ranges: &'a [Interval],
    pub context: &'a Context<'a>,
}

/// The components of some consecutive solutions, side by side. Spare lanes repeat the last.
struct Components<'a, const W: usize> {
    limits: Limits<W>,
    /// By cell.
    values: &'a mut [Pack<W>],
    /// By node.
    estimates: &'a mut [Estimate<W>],
}

impl Step<'_> {
    /// The numbers that a step on so many `components` takes.
    pub fn room(lumped: &Lumped, graph: Graph, components: usize, is_mixture: bool) -> usize {
        let (cells, nodes) = (graph.cell_count(), graph.node_count());
        let held_at_once = if is_mixture { components.div_ceil(WIDE) } else { 1 };
        let for_guess = lumped.guesser.room().max(lumped.layers.as_ref().map_or(0, |layers| layers.room()));
        let for_limiter = held_at_once * cells + bounds::room(graph, &lumped.guesser).max(cells + nodes);
        let lanes = if components == 1 { 1 } else { WIDE };
        lanes * (held_at_once * (cells + 3 * nodes) + for_guess.max(for_limiter))
    }

    /// Collective: smooths components that have nothing to do with each other.
    pub fn smooth_each(&self, solutions: &mut [&mut [f64]], mut room: Room) -> Result<Vec<Stray>> {
        let (count, mut strays) = (solutions.len(), Vec::new());
        for (first, solutions) in (0..).step_by(WIDE).zip(solutions.chunks_mut(WIDE)) {
            self.context.advance(first as f64 / count as f64)?;
            let smooth = if solutions.len() == 1 { Self::smooth_pack::<1> } else { Self::smooth_pack::<WIDE> };
            strays.extend(smooth(self, first, solutions, room.lend())?);
        }
        Ok(strays)
    }

    /// Collective: the `solutions` are those from `first` on.
    fn smooth_pack<const W: usize>(
        &self,
        first: usize,
        solutions: &mut [&mut [f64]],
        mut room: Room,
    ) -> Result<Vec<Stray>> {
        let mut components = self.guess::<W>(first, &mut room)?;
        let slopes = self.bound(&mut components, &mut room)?;
        let sums = room.take(self.graph.node_count());
        slopes.project(self.graph, sums, room, self.context)?;
        Ok(self.finish(first, slopes.estimates, sums, solutions))
    }

    /// Collective: smooths all components of a field whose sum is constant. `inputs` have this rank's share of their integrals.
    pub fn smooth_mixture(
        &self,
        inputs: &[Summary],
        solutions: &mut [&mut [f64]],
        mut room: Room,
    ) -> Result<Vec<Stray>> {
        let (graph, context, firsts) = (self.graph, self.context, (0..solutions.len()).step_by(WIDE));
        let own_measure = (0..graph.node_count())
            .filter(|&node| self.space.nodes.is_unknown[node])
            .map(|node| self.space.mass[node])
            .sum();
        let [total, measure] =
            context.reduce([inputs.iter().map(|input| input.integral).sum(), own_measure], Reduction::Sum)?;
        let mut packs = firsts.clone().map(|first| self.guess::<WIDE>(first, &mut room)).collect::<Result<Vec<_>>>()?;
        match_sum(&mut packs, solutions.len(), total / measure);
        let slopes = packs.iter_mut().map(|pack| self.bound(pack, &mut room)).collect::<Result<Vec<_>>>()?;

        // With one share of their slopes for all components, their sum is kept.
        let (shares, sums) = (room.take(graph.cell_count()), room.take(graph.node_count()));
        graph.fill_cells_plainly::<1, _>(&context.threads, shares, |cell| {
            slopes.iter().map(|slopes| slopes.allowed_share(cell)).fold(1.0, f64::min)
        });
        let mut strays = Vec::new();
        for ((first, slopes), solutions) in firsts.zip(&slopes).zip(solutions.chunks_mut(WIDE)) {
            slopes.project_shares(graph, shares, sums, context)?;
            strays.extend(self.finish(first, slopes.estimates, sums, solutions));
        }
        Ok(strays)
    }

    /// Collective: reads the components of the solutions from `first` on, and finds their guess.
    fn guess<'r, const W: usize>(&self, first: usize, room: &mut Room<'r>) -> Result<Components<'r, W>> {
        let Self { lumped: Lumped { guesser, layers, .. }, graph, context, .. } = *self;
        let solutions: [usize; W] = std::array::from_fn(|lane| (first + lane).min(self.ranges.len() - 1));
        let (values, estimates) = (room.take(graph.cell_count()), room.take(graph.node_count()));
        self.input.read(solutions.map(|solution| self.first_component + solution), values, &context.threads);
        guesser.fit.apply(graph, values, estimates, context)?;
        guesser.extrapolate(values, estimates, room.lend(), context)?;
        if let Some(layers) = layers {
            layers.improve(values, estimates, room.lend(), context)?;
        }
        let whole = solutions.map(|solution| self.ranges[solution]);
        let limits = Limits { whole: Ranges::of_lanes(whole), hard: Ranges::of_lanes(whole.map(hard_bounds)) };
        Ok(Components { limits, values, estimates })
    }

    /// Collective: finds the cells' defects, and from them the nodes' bounds.
    fn bound<'c, 'r: 'c, const W: usize>(
        &self,
        components: &'c mut Components<'r, W>,
        room: &mut Room<'r>,
    ) -> Result<Slopes<'c, W>> {
        let Self { lumped: Lumped { guesser, .. }, graph, context, .. } = *self;
        let (Components { limits, values, estimates, .. }, defects) = (components, room.take(graph.cell_count()));
        let (values, known) = (&**values, &**estimates);
        graph.fill_cells::<W, _>(
            &context.threads,
            defects,
            #[inline(always)]
            move |cell| values[cell.index] - cell.mean(|node| known[node].guess()),
        );
        bounds::widen(graph, guesser, defects, estimates, *limits, room.lend(), context)?;
        Ok(Slopes { values, defects, estimates })
    }

    /// Divides the `sums` by the mass, and sets the `solutions` from `first` on. A node without mass gets NaN.
    fn finish<const W: usize>(
        &self,
        first: usize,
        estimates: &[Estimate<W>],
        sums: &mut [Pack<W>],
        solutions: &mut [&mut [f64]],
    ) -> Vec<Stray> {
        let (mass, threads, mut strays) = (&self.space.mass, &self.context.threads, Vec::new());
        // Only rounding takes a mix of positive weights out of its bounds, and it must not show as a new extremum.
        let mixed: Vec<_> = self
            .space
            .negative
            .iter()
            .map(|&node| (node as usize, sums[node as usize] / mass[node as usize]))
            .collect();
        update::<W, _>(
            threads,
            sums,
            #[inline(always)]
            move |node, sum| {
                *sum = if mass[node] > 0.0 {
                    estimates[node].bounds().nearest(*sum / mass[node])
                } else {
                    Pack::splat(f64::NAN)
                }
            },
        );
        for (node, mixed) in mixed {
            for lane in 0..solutions.len() {
                let nearest = sums[node].0[lane];
                if (mixed.0[lane] - nearest).abs() > ROUNDING * estimates[node].bounds().magnitudes().0[lane] {
                    strays.push(Stray { solution: first + lane, node, nearest });
                    sums[node].0[lane] = mixed.0[lane];
                }
            }
        }
        threads.map_columns(solutions.iter_mut().map(|x| &mut **x).collect(), CHUNK, |nodes, columns| {
            for (lane, x) in (0..W).zip(columns) {
                x.iter_mut().zip(&sums[nodes.clone()]).for_each(|(x, sum)| *x = sum.0[lane]);
            }
        });
        strays
    }
}

/// Makes the guesses of `count` components add up to the `constant` that their values do. Each gives way by its range there.
fn match_sum(packs: &mut [Components<WIDE>], count: usize, constant: f64) {
    for node in 0..packs[0].estimates.len() {
        let total = |of: fn(&Estimate<WIDE>) -> Pack<WIDE>| {
            packs.iter().flat_map(|pack| of(&pack.estimates[node]).0).take(count).sum::<f64>()
        };
        let (lack, widths) = (constant - total(Estimate::guess), total(|estimate| estimate.bounds().widths()));
        for estimate in packs.iter_mut().map(|pack| &mut pack.estimates[node]).filter(|_| widths > 0.0) {
            estimate.set_guess(estimate.guess() + estimate.bounds().widths() * (lack / widths));
        }
    }
}
