//! Moves values between the mesh and a grid of points in each cell, whose axes are the lattice's.

use hashbrown::HashMap;

use super::cuboid::Orientation;
use super::lattice::Lattice;
use crate::cell_loop::{Distortion, FunctionSpace, Geometry, cell_loop, for_each_batch, lane_element};
use crate::element::{Rule, Shape};
use crate::error::Result;
use crate::interval::Interval;
use crate::linalg::vector;
use crate::memory;
use crate::parallel::{Context, Threads};
use crate::solve::Summary;
use crate::source::{Evaluator, SourceField};

/// For each orientation that occurs, each point's place in a grid with `count` points along each axis.
fn places(lattice: &Lattice, count: usize) -> HashMap<Orientation, Vec<u16>> {
    let mut places = HashMap::new();
    for alike in lattice.sites.chunk_by(|a, b| a.orientation == b.orientation) {
        let orientation = alike[0].orientation;
        places.entry(orientation).or_insert_with(|| orientation.places(count, lattice.dimension));
    }
    places
}

/// The slot of each block's first cell.
fn first_slots(space: &FunctionSpace) -> Vec<usize> {
    space.dofs.blocks.iter().scan(0, |next, block| Some(std::mem::replace(next, *next + block.cells.len()))).collect()
}

/// Sets `samples`, of shape [component][slot][point], to the input at the Gauss points that fix its `degree`.
pub fn sample(
    input: SourceField,
    degree: usize,
    space: &FunctionSpace,
    lattice: &Lattice,
    samples: &mut [Vec<f64>],
    threads: &Threads,
) {
    let (cells, size) = (&input.domain.source, (degree + 1).pow(lattice.dimension as u32));
    let (places, mut rest) =
        (places(lattice, degree + 1), samples.iter_mut().map(|all| &mut all[..]).collect::<Vec<_>>());
    let shares = space.dofs.blocks.iter().zip(first_slots(space)).map(|(block, first)| {
        let share = rest.iter_mut().flat_map(|rest| rest.split_off_mut(..block.cells.len() * size));
        (block, &lattice.sites[first..], share.collect::<Vec<_>>())
    });
    threads.map(shares, |(block, sites, mut samples)| {
        let rule = Rule::new(lane_element(&cells.kinds[block.kind]).shape, 2 * degree);
        // Only a derivative would read the geometry.
        let geometry = Geometry::new(cells, block.kind, Distortion::Affine, &rule);
        let mut field = Evaluator::new(input, block.kind, &rule);
        for_each_batch(block, cells, |batch| {
            field.enter(batch, &geometry);
            for lane in 0..batch.count {
                let slot = batch.slot(lane);
                let places = &places[&sites[slot].orientation];
                for (samples, values) in samples.iter_mut().zip(&field.values) {
                    let grid = &mut samples[slot * size..][..size];
                    places.iter().zip(values).for_each(|(&place, lanes)| grid[usize::from(place)] = lanes[lane]);
                }
            }
        });
    });
}

/// Collective: the integral and the range of one component's `samples`.
pub fn summarise(samples: &[f64], degree: usize, space: &FunctionSpace, context: &Context) -> Result<Summary> {
    let weights = Rule::new([Shape::Line, Shape::Quad, Shape::Hex][space.dimension - 1], 2 * degree).weights;
    let blocks = space.dofs.blocks.iter().zip(&space.measures).zip(first_slots(space));
    let shares = context.threads.map(blocks, |((block, measures), first)| {
        let samples = &samples[first * weights.len()..][..block.cells.len() * weights.len()];
        let mean = |grid: &[f64]| grid.iter().zip(&weights).map(|(value, weight)| value * weight).sum::<f64>();
        let integrals = samples.chunks_exact(weights.len()).zip(measures.iter()).map(|(grid, size)| size * mean(grid));
        Summary { integral: integrals.sum(), range: vector::range(samples) }
    });
    let range = context.hull(Interval::hull(shares.iter().map(|share| share.range)))?;
    Summary { integral: context.sum(shares.iter().map(|share| share.integral).sum())?, range }.checked()
}

/// Gives each node the mean of its cells' values. They differ only where rows of other lengths meet.
pub struct NodeMeans {
    places: HashMap<Orientation, Vec<u16>>,
    first_slots: Vec<usize>,
    /// By node: one over the number of its cells on all ranks, or zero if it is no unknown.
    shares: Vec<f64>,
}

impl NodeMeans {
    /// Collective.
    pub fn new(space: &FunctionSpace, lattice: &Lattice, context: &Context) -> Result<Self> {
        let mut shares = count_cells(space, |_| true, context)?;
        shares.iter_mut().for_each(|count| *count = if *count > 0.0 { 1.0 / *count } else { 0.0 });
        Ok(Self { places: places(lattice, space.highest_degree + 1), first_slots: first_slots(space), shares })
    }

    /// Sets `sums` to the sum at each node of `grids`, of shape [slot][place], each times the weight of its frame.
    pub fn sum(
        &self,
        grids: &[f64],
        weights: &[f64],
        space: &FunctionSpace,
        lattice: &Lattice,
        sums: &mut [f64],
        threads: &Threads,
    ) {
        cell_loop(&space.dofs, threads, &[], sums, |index, _, sums| {
            let (block, first) = (&space.dofs.blocks[index], self.first_slots[index]);
            let mut cells =
                block.nodes.chunks_exact(block.size).zip(grids[first * block.size..].chunks_exact(block.size));
            let sites = &lattice.sites[first..][..block.cells.len()];
            for alike in sites.chunk_by(|a, b| (a.frame, a.orientation) == (b.frame, b.orientation)) {
                let (places, weight) = (&self.places[&alike[0].orientation], weights[alike[0].frame as usize]);
                for (nodes, grid) in cells.by_ref().take(alike.len()) {
                    for (&node, &place) in nodes.iter().zip(places) {
                        sums[usize::from(node)] += weight * grid[usize::from(place)];
                    }
                }
            }
        });
    }

    /// Collective: turns this rank's sums into the means.
    pub fn finish(&self, space: &FunctionSpace, x: &mut [f64], context: &Context) -> Result<()> {
        context.check()?;
        space.dofs.condense(context, x)?;
        context
            .threads
            .map_chunks(x, |nodes, x| x.iter_mut().zip(&self.shares[nodes]).for_each(|(x, share)| *x *= share));
        space.dofs.distribute(context, x)
    }
}

/// Collective: for each unknown, how many of its cells have a slot that `counts`.
pub fn count_cells(
    space: &FunctionSpace,
    counts: impl Fn(usize) -> bool + Sync,
    context: &Context,
) -> Result<Vec<f64>> {
    let (mut cells, first_slots) = (memory::zeros::<f64>(space.dofs.count), first_slots(space));
    cell_loop(&space.dofs, &context.threads, &[], &mut cells, |index, _, sums| {
        let block = &space.dofs.blocks[index];
        for slot in (0..block.cells.len()).filter(|slot| counts(first_slots[index] + slot)) {
            block.nodes_of(slot).iter().for_each(|&node| sums[usize::from(node)] += 1.0);
        }
    });
    context.check()?;
    space.dofs.condense(context, &mut cells)?;
    Ok(cells)
}
