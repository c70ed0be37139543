//! From cell values to a guess at each node, and to all else that the limiter must know there.

use bytemuck::{Pod, Zeroable};

use super::cells::{CellSet, Nodes, Tally};
use super::extrapolation::Extrapolation;
use super::fit::Fit;
use super::layers::Layers;
use super::smoothness::{Roughest, Signs, roughness_of_means};
use crate::error::Result;
use crate::interval::Interval;
use crate::parallel::{Context, Halo};

/// A straight extrapolation leaves a boundary cell no defect, where a curved field gives inner cells one.
/// On a uniform mesh, this times the extrapolated change of the nodes' mean defects makes them equal.
const CURVATURE_FACTOR: f64 = 4.0;

/// What the guess needs of the mesh.
pub struct Guesser {
    fit: Fit,
    extrapolation: Extrapolation,
    /// The first two layers of cells along the boundary.
    rim: CellSet,
    layers: Option<Layers>,
}

/// What a node gets from its own cells.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct FirstRing {
    fitted: f64,
    range: Interval,
}

impl Tally for FirstRing {
    const NOTHING: Self = Self { fitted: 0.0, range: Interval::EMPTY };

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self { fitted: self.fitted + other.fitted, range: self.range.and(other.range) }
    }
}

/// One component: its values by cell, and the rest by node.
pub struct Component {
    pub values: Vec<f64>,
    /// The range of the values on all ranks.
    pub whole: Interval,
    pub guess: Vec<f64>,
    first_rings: Vec<FirstRing>,
    defects: Vec<Interval>,
    on_rim: Vec<Roughest>,
}

/// What the limiter knows of a node.
#[derive(Clone, Copy)]
pub struct Surroundings {
    pub guess: f64,
    /// Of the values of its cells.
    pub range: Interval,
    pub signs: Signs,
}

impl Component {
    /// The memory for one cell and for one node.
    pub const BYTES: [f64; 2] = [8.0, 56.0];

    pub fn new(cells: usize, nodes: usize) -> Self {
        Self {
            values: vec![0.0; cells],
            whole: Interval::EMPTY,
            guess: vec![0.0; nodes],
            first_rings: bytemuck::zeroed_vec(nodes),
            defects: bytemuck::zeroed_vec(nodes),
            on_rim: bytemuck::zeroed_vec(nodes),
        }
    }

    /// The range of the values of a node's cells.
    #[inline(always)]
    pub fn range(&self, node: usize) -> Interval {
        self.first_rings[node].range
    }
}

impl Guesser {
    /// Collective.
    pub fn new(cells: &CellSet, nodes: Nodes, context: &Context) -> Result<Self> {
        let (fit, shortfall) = Fit::new(cells, nodes, context)?;
        context.advance(0.5)?;
        let extrapolation = Extrapolation::new(cells, nodes, shortfall, context)?;
        let first_layer = cells.touching(|node| extrapolation.is_one_sided[node], &context.threads);
        let mut marks = vec![0.0; nodes.positions.len()];
        first_layer.tally(&mut marks, nodes.halo, context, |_, _, marks| marks.fill(1.0))?;
        let rim = cells.touching(|node| marks[node] > 0.0, &context.threads);
        context.advance(0.8)?;
        Ok(Self { fit, extrapolation, rim, layers: Layers::new(cells, nodes, context)? })
    }

    /// Collective: sets a component's guess from its values. `mass` is each node's, and the three lists are work space.
    pub fn guess(
        &self,
        cells: &CellSet,
        component: &mut Component,
        mass: &[f64],
        [first, second, third]: [&mut [f64]; 3],
        halo: &Halo,
        context: &Context,
    ) -> Result<()> {
        let Component { values, guess, first_rings, .. } = component;
        cells.tally(first_rings, halo, context, |index, block, rings| {
            let weights = &self.fit.weights[index][..];
            block.for_each(
                #[inline(always)]
                |cell| {
                    let (value, weights) = (values[cell.index], &weights[cell.start..][..cell.nodes.len()]);
                    for place in cell.places() {
                        let own =
                            FirstRing { fitted: weights[place] * value, range: Interval { low: value, high: value } };
                        rings[cell.node(place)] = rings[cell.node(place)].and(own);
                    }
                },
            );
        })?;
        context.threads.fill(guess, |node| first_rings[node].fitted);
        self.extrapolation.apply(guess, halo, context)?;
        self.add_curvature(values, guess, mass, [first, second], halo, context)?;
        self.layers
            .as_ref()
            .map_or(Ok(()), |layers| layers.improve(values, guess, [first, second, third], halo, context))
    }

    /// Bends the extrapolation to the boundary as the field bends inside.
    fn add_curvature(
        &self,
        values: &[f64],
        guess: &mut [f64],
        mass: &[f64],
        [defects, extrapolated]: [&mut [f64]; 2],
        halo: &Halo,
        context: &Context,
    ) -> Result<()> {
        self.rim.tally(defects, halo, context, |_, block, sums| {
            let guess = block.gather(|node| guess[node]);
            block.for_each(
                #[inline(always)]
                |cell| {
                    let defect = values[cell.index] - cell.mean(|node| guess[node]);
                    cell.places().for_each(|place| sums[cell.node(place)] += cell.weight(place) * defect);
                },
            );
            sums.iter_mut().zip(block.gather(|node| mass[node])).for_each(|(sum, mass)| *sum /= mass);
        })?;
        context.threads.fill(extrapolated, |node| defects[node]);
        self.extrapolation.apply(extrapolated, halo, context)?;
        context.threads.map_chunks(guess, |nodes, guess| {
            for (node, guess) in nodes.zip(guess).filter(|&(node, _)| self.extrapolation.is_one_sided[node]) {
                *guess += CURVATURE_FACTOR * (extrapolated[node] - defects[node]);
            }
        });
        Ok(())
    }

    /// Collective: finds the defects of a component's guess.
    pub fn find_defects(
        &self,
        cells: &CellSet,
        component: &mut Component,
        halo: &Halo,
        context: &Context,
    ) -> Result<()> {
        let Component { values, whole, guess, first_rings, defects, on_rim } = component;
        cells.tally(defects, halo, context, |_, block, ranges| {
            let guess = block.gather(|node| guess[node]);
            block.for_each(
                #[inline(always)]
                |cell| {
                    let defect = values[cell.index] - cell.mean(|node| guess[node]);
                    for node in cell.places().map(|place| cell.node(place)) {
                        ranges[node] = ranges[node].and(Interval { low: defect, high: defect });
                    }
                },
            );
        })?;
        // The extrapolation explains the cells at the boundary whatever they hold, so they go by their neighbours.
        self.rim.tally(on_rim, halo, context, |_, block, roughest| {
            let nodes = block.gather(|node| [first_rings[node].range, defects[node]]);
            block.for_each(
                #[inline(always)]
                |cell| {
                    let (mut range, mut defects) = (Interval::EMPTY, Interval::EMPTY);
                    for [own_range, own_defects] in cell.places().map(|place| nodes[cell.node(place)]) {
                        (range, defects) = (range.and(own_range), defects.and(own_defects));
                    }
                    let own = Roughest(roughness_of_means(defects, range, *whole));
                    cell.places().for_each(|place| roughest[cell.node(place)] = roughest[cell.node(place)].and(own));
                },
            );
        })?;
        Ok(())
    }

    #[inline(always)]
    pub fn surroundings(&self, component: &Component, node: usize) -> Surroundings {
        Surroundings {
            guess: component.guess[node],
            range: component.range(node),
            signs: Signs::new(component.defects[node], component.on_rim[node].0, self.extrapolation.is_one_sided[node]),
        }
    }
}
