//! Carries a guess to its node where the node's own cells could not.
//!
//! Each guess is the value of a linear field at a known point. A node fits a slope to the guesses of
//! its neighbours, and follows it from its own point to its position. Each round reaches one ring of
//! cells further, so that corners and thin fins get their slope from the body beside them.

use bytemuck::{Pod, Zeroable};
use nalgebra_sparse::na::Vector3;

use super::chart::Chart;
use super::fit::{ARRIVED, Shortfall};
use super::graph::update;
use super::metric::{Symmetric, matrix, outer};
use super::subgraph::Subgraph;
use super::tally::Tally;
use crate::error::Result;
use crate::lists::Lists;
use crate::memory;
use crate::pack::Pack;
use crate::parallel::Context;
use crate::point::{Point, dot, step, sub};

/// Each round costs an exchange between ranks, and a slope from farther away than this says little.
const MAX_ROUNDS: usize = 4;
/// The neighbours show a slope in a direction in which they spread by this much, in squares of the cells' extent.
const LEAST_SPREAD: f64 = 0.00313;
/// A guess that must go farther than this along the cells has them all on one side.
const ONE_SIDED: f64 = 0.1037;
/// The seeds in one work item.
const ITEM: usize = 1024;
/// The terms of so many neighbours are remembered while a node's are collected, so that each is listed about once.
const REMEMBERED: usize = 256;

/// It works on the *rim*, which is the subgraph around the nodes that the fit does not reach.
pub struct Extrapolation {
    /// [round][work item][seed]: what the round adds to the seed's guess.
    rounds: Vec<Vec<Lists<Term>>>,
    /// By seed: whether it is on the boundary, as far as its guess can tell.
    pub is_one_sided: Vec<bool>,
}

/// A weight for the difference between a neighbour's guess and the node's.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Term {
    neighbour: u32,
    weight: f64,
}

/// What one round does for a node.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Move {
    /// A neighbour's weight is this times the offset to its guess.
    weighting: Point,
    /// How far the point of the guess moves.
    shift: Point,
    /// The square of that along the cells, in units of their extent. It is zero if the node cannot come closer.
    tangential_square: f64,
}

/// The rounds so far.
struct Progress<'a> {
    rim: &'a Subgraph,
    chart: &'a Chart,
    /// By seed, as in a [`Shortfall`].
    remainders: Vec<Point>,
    extents: Vec<Symmetric>,
}

impl Extrapolation {
    /// Collective. The `chart` and the `shortfalls` go by the whole graph's numbers.
    pub fn new(rim: &Subgraph, chart: &Chart, shortfalls: &[Shortfall], context: &Context) -> Result<Self> {
        let (threads, seeds) = (&context.threads, rim.seeds());
        let mut progress =
            Progress { rim, chart, remainders: memory::zeros(seeds.len()), extents: memory::zeros(seeds.len()) };
        // A seed lacks a shortfall if only its periodic partner has one, by rounding.
        let mut own = shortfalls.iter().peekable();
        for (seed, &node) in seeds.iter().enumerate() {
            if let Some(shortfall) = own.next_if(|shortfall| shortfall.node == node) {
                (progress.remainders[seed], progress.extents[seed]) = (shortfall.remainder, shortfall.extent);
            }
        }

        let mut extrapolation = Self { rounds: Vec::new(), is_one_sided: memory::zeros(seeds.len()) };
        let (mut moments, mut moves) = (memory::zeros(rim.linked_count()), memory::zeros::<Move>(seeds.len()));
        while extrapolation.rounds.len() < MAX_ROUNDS {
            if !context.any(progress.remainders.iter().any(|&remainder| remainder != [0.0; 3]))? {
                break;
            }
            update::<1, _>(threads, &mut moments[..seeds.len()], |seed, sums| *sums = progress.moments(seed));
            rim.graph().share(context, &mut moments)?;
            update::<1, _>(threads, &mut moves, |seed, own| *own = progress.next_move(seed, moments[seed]));
            if !context.any(moves.iter().any(Move::is_made))? {
                break;
            }
            extrapolation.rounds.push(threads.map_ranges(seeds.len(), ITEM, |seeds| progress.terms(seeds, &moves)));
            for (is_one_sided, own) in extrapolation.is_one_sided.iter_mut().zip(&moves) {
                *is_one_sided |= own.tangential_square > ONE_SIDED;
            }
            let extents = &progress.extents;
            update::<1, _>(threads, &mut progress.remainders, |seed, remainder| {
                if moves[seed].is_made() {
                    let (left, metric) =
                        (sub(*remainder, moves[seed].shift), chart.metric(seeds[seed] as usize, extents[seed]));
                    *remainder = if metric.square(left.into()) > ARRIVED { left } else { [0.0; 3] };
                }
            });
        }
        Ok(extrapolation)
    }

    /// Collective: takes `values`, which are by node of the `rim`, from the points of the fit to the nodes.
    /// `changes` is work space for a tally.
    pub fn apply<const W: usize>(
        &self,
        rim: &Subgraph,
        values: &mut [Pack<W>],
        changes: &mut [Pack<W>],
        context: &Context,
    ) -> Result<()> {
        let (threads, seeds) = (&context.threads, rim.seeds().len());
        for round in &self.rounds {
            update::<W, _>(
                threads,
                &mut changes[..seeds],
                #[inline(always)]
                |seed, change| {
                    let (own, mut sum) = (values[seed], Pack::ZERO);
                    for &Term { neighbour, weight } in round[seed / ITEM].get(seed % ITEM) {
                        sum = sum + (values[neighbour as usize] - own) * weight;
                    }
                    *change = sum;
                },
            );
            rim.graph().share(context, changes)?;
            values[..seeds].iter_mut().zip(&*changes).for_each(|(value, &change)| *value = *value + change);
        }
        Ok(())
    }
}

impl Move {
    fn is_made(&self) -> bool {
        self.shift != [0.0; 3]
    }
}

impl Progress<'_> {
    /// Visits each neighbour of a seed, once for each cell that they share, with the way from the seed's guess to its.
    #[inline(always)]
    fn for_each_neighbour(&self, seed: usize, mut visit: impl FnMut(usize, Point)) {
        let (graph, in_whole) = (self.rim.graph(), |node: usize| self.rim.nodes[node] as usize);
        for link in graph.links_of(seed) {
            for neighbour in graph.nodes_of(link.cell).filter(|&other| other != seed) {
                let short = self.remainders.get(neighbour).copied().unwrap_or([0.0; 3]);
                let from_node = self.chart.to_node(in_whole(seed), in_whole(neighbour), short);
                visit(neighbour, step(from_node, 1.0, self.remainders[seed]));
            }
        }
    }

    /// The number of a seed's neighbours on this rank, and the sum of their offsets' second moments.
    fn moments(&self, seed: usize) -> [f64; 7] {
        let mut sums = [0.0; 7];
        if self.remainders[seed] != [0.0; 3] {
            self.for_each_neighbour(seed, |_, offset| {
                let [xx, yy, zz, xy, yz, xz] = outer(offset);
                sums = sums.and([1.0, xx, yy, zz, xy, yz, xz]);
            });
        }
        sums
    }

    fn next_move(&self, seed: usize, [count, second_moments @ ..]: [f64; 7]) -> Move {
        if count == 0.0 || self.remainders[seed] == [0.0; 3] {
            return Move::zeroed();
        }
        let metric = self.chart.metric(self.rim.nodes[seed] as usize, self.extents[seed]);
        let spread = matrix(second_moments) / count;
        let slope = metric.solve(spread, Vector3::from(self.remainders[seed]), LEAST_SPREAD);
        let shift = spread * slope;
        if metric.square(shift) <= ARRIVED {
            return Move::zeroed();
        }
        Move {
            weighting: (slope / count).into(),
            shift: shift.into(),
            tangential_square: metric.tangential_square(shift),
        }
    }

    /// The terms of some `seeds`.
    fn terms(&self, seeds: std::ops::Range<usize>, moves: &[Move]) -> Lists<Term> {
        let (mut all, mut own, mut last_at) = (Lists::default(), Vec::<Term>::new(), [0; REMEMBERED]);
        for seed in seeds {
            if moves[seed].is_made() {
                self.for_each_neighbour(seed, |neighbour, offset| {
                    let (weight, last) = (dot(moves[seed].weighting, offset), &mut last_at[neighbour % REMEMBERED]);
                    match own.get_mut(*last).filter(|term| term.neighbour as usize == neighbour) {
                        Some(term) => term.weight += weight,
                        None => {
                            *last = own.len();
                            own.push(Term { neighbour: neighbour as u32, weight });
                        }
                    }
                });
            }
            all.push(own.drain(..));
        }
        all.items.shrink_to_fit();
        all
    }
}
