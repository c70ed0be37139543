//! The first guess at each node: the linear least-squares fit to the values of its cells, placed at
//! their centroids. It is a weighted sum of those values, and the weights depend only on the mesh.
//!
//! The fit only interpolates. Where the centroids do not surround the node, as on the boundary, it
//! gives the value at a point nearby, and [`extrapolation`](super::extrapolation) goes the rest of the way.

use nalgebra_sparse::na::{Matrix3, Vector3};
use smallvec::SmallVec;

use super::chart::Chart;
use super::graph::{Graph, fetch, update};
use super::metric::{Symmetric, matrix, outer, solve_if_spread};
use super::tally::{Estimate, Ranges, Tally};
use crate::error::Result;
use crate::lists::Lists;
use crate::memory;
use crate::pack::Pack;
use crate::parallel::Context;
use crate::point::{Point, dot, sub};

/// The centroids show a slope in a direction in which they spread by this much, in squares of the cells' extent.
/// The limits here are odd numbers because regular meshes have round figures, and rounding must not decide.
const LEAST_SPREAD: f64 = 0.0513;
/// A node that is farther from the centroids' mean than this, in squares of their spread, is not among them.
const FARTHEST: f64 = 2.0137;
/// A distance below this, in squares of the cells' extent, is rounding.
pub const ARRIVED: f64 = 1e-20;
/// The nodes in one work item. The offsets to their cells fit the cache.
const ITEM: usize = 512;

pub struct Fit {
    /// By link: the weight of the cell's value in the node's guess.
    weights: Vec<f64>,
}

/// A node whose guess is the value at another point.
#[derive(Clone, Copy)]
pub struct Shortfall {
    pub node: u32,
    /// From that point to the node.
    pub remainder: Point,
    /// As for [`Chart::metric`].
    pub extent: Symmetric,
}

/// Sums over a node's cells: 1, the offset d to the centroid (3), and d dᵀ (6).
#[derive(Clone, Copy)]
struct Moments([f64; 10]);

/// The moments, and after them the sum of the cells' extents (6).
type MomentsAndExtent = [f64; 16];

/// One node's fit. A cell's weight is `constant` + `slope`·d, with d the offset to its centroid.
#[derive(Clone, Copy, Default)]
struct NodeFit {
    constant: f64,
    slope: Point,
}

impl Fit {
    /// Collective. It also tells the nodes that the fit does not reach, in rising order.
    pub fn new(graph: Graph, chart: &Chart, context: &Context) -> Result<(Self, Vec<Shortfall>)> {
        let threads = &context.threads;
        let mut is_shared = memory::zeros(if graph.halo.is_empty() { 0 } else { graph.node_count() });
        graph.halo.shared().for_each(|node| is_shared[node] = true);

        // Most nodes are well among their cells, and need to know no more.
        let mut weights = memory::zeros(graph.links.items.len());
        let others = threads.map(Lists::chunks_mut(&graph.links.starts, &mut weights, ITEM), |(nodes, weights)| {
            let (first_link, mut offsets, mut others) = (graph.span(nodes.start).start, Vec::new(), Vec::new());
            memory::reserve(&mut offsets, weights.len());
            chart.append_offsets(graph, nodes.clone(), &mut offsets);
            for node in nodes {
                let links = graph.span(node).start - first_link..graph.span(node).end - first_link;
                let (offsets, is_whole) = (&offsets[links.clone()], is_shared.get(node) != Some(&true));
                match Moments::of(offsets).interpolation(chart, node).filter(|_| is_whole) {
                    Some(fit) => fit.weigh(offsets, &mut weights[links]),
                    None if is_whole && links.is_empty() => {}
                    None => memory::push(&mut others, node as u32),
                }
            }
            others
        });

        let others = memory::concat(&others);
        let mut sums = memory::zeros(others.len());
        update::<1, _>(threads, &mut sums, |index, sum| {
            *sum = moments_and_extent(graph, chart, others[index] as usize)
        });
        let halo = graph.halo.restricted(|node| others.binary_search(&(node as u32)).ok().map(|index| index as u32));
        context.check()?;
        halo.share(context, &mut sums, Tally::and)?;
        let short = threads.map(Lists::chunks_mut(&graph.links.starts, &mut weights, ITEM), |(nodes, weights)| {
            let [start, end] =
                [nodes.start, nodes.end].map(|end| others.partition_point(|&node| (node as usize) < end));
            let (first_link, mut short) = (graph.span(nodes.start).start, Vec::new());
            for (node, sums) in others[start..end].iter().map(|&node| node as usize).zip(&sums[start..end]) {
                let (fit, shortfall) = careful_fit(sums, chart, node);
                fit.weigh(&offsets_at(graph, chart, node), &mut weights[graph.span(node).start - first_link..]);
                memory::extend(&mut short, shortfall);
            }
            short
        });
        Ok((Self { weights }, memory::concat(&short)))
    }

    /// Collective: sets the first nodes' `estimates` to the fit to the `values` of their cells, and to the range of those.
    pub fn apply<const W: usize>(
        &self,
        graph: Graph,
        values: &[Pack<W>],
        estimates: &mut [Estimate<W>],
        context: &Context,
    ) -> Result<()> {
        let weights = &self.weights[..];
        graph.tally::<W, _>(
            context,
            estimates,
            move |link| fetch(values, link.cell),
            #[inline(always)]
            move |node| {
                let (mut guess, mut range) = (Pack::ZERO, Ranges::EMPTY);
                for (link, &weight) in graph.links_of(node).zip(&weights[graph.span(node)]) {
                    guess = guess + values[link.cell] * weight;
                    range = range.with(values[link.cell]);
                }
                Estimate::new(guess, range)
            },
        )
    }
}

impl Moments {
    #[inline(always)]
    fn of(offsets: &[Point]) -> Self {
        let mut sums = [0.0; 10];
        for &offset @ [x, y, z] in offsets {
            let [xx, yy, zz, xy, yz, xz] = outer(offset);
            sums = sums.and([0.0, x, y, z, xx, yy, zz, xy, yz, xz]);
        }
        sums[0] = offsets.len() as f64;
        Self(sums)
    }

    /// The mean of the offsets, and their second moment about it.
    #[inline(always)]
    fn mean_and_spread(self) -> (Vector3<f64>, Matrix3<f64>) {
        let [count, x, y, z, squares @ ..] = self.0;
        let mean = count.recip() * Vector3::new(x, y, z);
        (mean, count.recip() * matrix(squares) - mean * mean.transpose())
    }

    /// `None` unless the centroids surround the node in every direction that the mesh has.
    #[inline(always)]
    fn interpolation(self, chart: &Chart, node: usize) -> Option<NodeFit> {
        let (mean, spread) = self.mean_and_spread();
        let slope = solve_if_spread(
            spread,
            -mean,
            chart.true_position(node),
            chart.precision.dimension,
            chart.precision.epsilon,
        )?;
        (-slope.dot(&mean) <= FARTHEST).then(|| self.fit_with(slope, mean))
    }

    #[inline(always)]
    fn fit_with(self, slope: Vector3<f64>, mean: Vector3<f64>) -> NodeFit {
        let share = self.0[0].recip();
        NodeFit { constant: share * (1.0 - slope.dot(&mean)), slope: (share * slope).into() }
    }
}

impl NodeFit {
    /// Sets the first of `weights` to those of the cells at `offsets`.
    #[inline(always)]
    fn weigh(self, offsets: &[Point], weights: &mut [f64]) {
        for (&offset, weight) in offsets.iter().zip(weights) {
            *weight = self.constant + dot(self.slope, offset);
        }
    }
}

/// To the centroid of each of a node's cells.
fn offsets_at(graph: Graph, chart: &Chart, node: usize) -> SmallVec<[Point; 16]> {
    graph.links_of(node).map(|link| chart.to_cell(node, link.cell)).collect()
}

fn moments_and_extent(graph: Graph, chart: &Chart, node: usize) -> MomentsAndExtent {
    let (mut sums, mut extents) = ([0.0; 16], [0.0; 6]);
    for link in graph.links_of(node) {
        let (centroid, corners) = (chart.to_cell(node, link.cell), graph.nodes_of(link.cell));
        let share = (corners.len() as f64).recip();
        let squares = corners.map(|corner| outer(sub(chart.to_node(node, corner, [0.0; 3]), centroid)));
        extents = extents.and(squares.fold([0.0; 6], Tally::and).map(|square| share * square));
    }
    sums[..10].copy_from_slice(&Moments::of(&offsets_at(graph, chart, node)).0);
    sums[10..].copy_from_slice(&extents);
    sums
}

/// The fit in those directions in which the centroids spread enough, as measured against the cells.
fn careful_fit(sums: &MomentsAndExtent, chart: &Chart, node: usize) -> (NodeFit, Option<Shortfall>) {
    let moments = Moments(std::array::from_fn(|k| sums[k]));
    if sums[0] == 0.0 {
        return (NodeFit::default(), None);
    }
    if let Some(fit) = moments.interpolation(chart, node) {
        return (fit, None);
    }
    let ((mean, spread), extent) = (moments.mean_and_spread(), std::array::from_fn(|k| sums[10 + k] / sums[0]));
    let metric = chart.metric(node, extent);
    let mut slope = metric.solve(spread, -mean, LEAST_SPREAD);
    if -slope.dot(&mean) > FARTHEST {
        slope = Vector3::zeros();
    }
    let remainder = -(mean + spread * slope);
    let shortfall = Shortfall { node: node as u32, remainder: remainder.into(), extent };
    (moments.fit_with(slope, mean), (metric.square(remainder) > ARRIVED).then_some(shortfall))
}
