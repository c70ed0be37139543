//! Savitzky and Golay's filter on meshes: at each node, a polynomial fitted by least squares to the
//! data of the cells around it. The fit is linear in the data, so it is kept as a stencil of weights.

mod fit;
mod frame;
mod least_squares;
mod monomials;
mod neighbourhood;
mod sites;

use crate::assemble::{Derivative, Input, Source, System};
use crate::error::{Result, fail};
use crate::memory;
use crate::mesh::Reals;
use crate::options::Options;
use crate::parallel::{Halo, Team};
use crate::space::{Merged, NONE};
use fit::Fitter;
use neighbourhood::Neighbourhood;

/// Nodes in one work item.
const BLOCK: usize = 1024;
/// How many rings a patch may grow beyond what its degree should need.
const SPARE_RINGS: usize = 2;

#[derive(Clone, Copy, PartialEq)]
enum Data {
    Cells,
    Points,
    /// With a hash of their layout.
    GaussPoints(u64),
}

/// All that stencils depend on, besides the mesh.
#[derive(Clone, Copy, PartialEq)]
pub struct StencilKey {
    data: Data,
    /// 0 for the value, 1 for the gradient, 2 for second derivatives.
    order: usize,
    degree: usize,
    /// The rings to start from, if the user chose them.
    rings: Option<usize>,
}

impl StencilKey {
    /// Collective.
    pub fn new(input: Input, system: &System, order: usize, options: &Options, team: &Team) -> Result<Self> {
        let (data, own_degree) = match input.source {
            Source::Cell => (Data::Cells, 0),
            Source::Nodal(cells, _) => (
                Data::Points,
                cells.kinds.iter().filter_map(|kind| kind.element).map(|element| element.degree).max().unwrap_or(1),
            ),
            Source::Gauss(data) => (
                Data::GaussPoints(data.fingerprint()),
                data.fits.iter().flatten().map(|fit| fit.degree).max().unwrap_or(0),
            ),
        };
        // One degree above the data's, as in Zienkiewicz and Zhu's recovery, while that stays affordable.
        let natural = (team.max(own_degree as f64)? as usize + 1).clamp(2, if system.dimension == 3 { 4 } else { 6 });
        let degree = options.patch_degree.map_or(natural, usize::from);
        if degree < order {
            fail!(Options, "patch_degree is {degree}, but a derivative of order {order} needs at least {order}");
        }
        Ok(Self { data, order, degree, rings: options.patch_rings.map(usize::from) })
    }

    /// Weights for each entry of a stencil: the value, three first derivatives, or six second ones.
    fn functionals(&self) -> usize {
        [1, 3, 6][self.order]
    }

    fn most_rings(&self) -> usize {
        self.rings.unwrap_or(1).max(self.degree) + SPARE_RINGS
    }
}

/// The stencils of consecutive nodes.
#[derive(Default)]
struct Block {
    ends: Vec<u32>,
    /// Indices into the field's tuples, followed by those fetched from other ranks.
    tuples: Vec<u32>,
    /// [functional][entry]
    weights: Vec<Vec<f64>>,
}

pub struct Stencils {
    pub key: StencilKey,
    blocks: Vec<Block>,
    halo: Halo,
    /// One component of the field, with the tuples of other ranks.
    values: Vec<f64>,
    /// Over all ranks: the nodes whose patch could not bear the full degree.
    pub lowered: u64,
}

impl Stencils {
    /// Collective.
    pub fn new(key: StencilKey, input: Input, system: &System, merged: &Merged, team: &Team) -> Result<Self> {
        let (nodes, cells) = (&system.nodes, input.domain.target());
        let around = Neighbourhood::new(input, system, merged, &key, team)?;
        let mut point_of = vec![NONE; nodes.count];
        let points = (0..cells.points.len()).filter(|&point| merged.representative[point] as usize == point);
        points
            .for_each(|point| _ = point_of.get_mut(nodes.of_point[point] as usize).map(|entry| *entry = point as u32));

        let fit_block = |block: usize| {
            let mut fitter = Fitter::new(&around, &key, system.dimension);
            let (mut stencils, mut lowered) =
                (Block { weights: vec![Vec::new(); key.functionals()], ..Block::default() }, 0);
            for (&point, &scale) in point_of.iter().zip(&system.scale).skip(block * BLOCK).take(BLOCK) {
                if scale > 0.0 {
                    lowered += usize::from(!fitter.fit(point, cells.points[point as usize], &mut stencils));
                }
                stencils.ends.push(stencils.tuples.len() as u32);
            }
            stencils.tuples.shrink_to_fit();
            stencils.weights.iter_mut().for_each(Vec::shrink_to_fit);
            (stencils, lowered)
        };
        // The size is known only as the work goes on, so memory is checked step by step.
        let (mut blocks, mut lowered, total) = (Vec::<Block>::new(), 0, nodes.count.div_ceil(BLOCK));
        while blocks.len() < total {
            let step = blocks.len()..total.min(blocks.len() + 8 * team.threads.count());
            let done = team.threads.map(step.clone(), fit_block);
            let bytes: usize = done.iter().map(|(block, _)| block.tuples.len() * (4 + 8 * key.functionals())).sum();
            memory::require((bytes / step.len() * (total - step.end).min(total / 4)) as f64, "the patch method")?;
            lowered += done.iter().map(|(_, lowered)| lowered).sum::<usize>();
            blocks.extend(done.into_iter().map(|(block, _)| block));
            team.advance(blocks.len() as f64 / total as f64)?;
        }
        let halo = Halo::new(team, &around.fetched, |tuple| tuple)?;
        let values = vec![0.0; input.values.len() / input.width + around.fetched.len()];
        Ok(Self { key, blocks, halo, values, lowered: team.count(lowered)? })
    }

    /// Collective: sets the distributed `x` to one component of the result of `derivatives`.
    pub fn apply(
        &mut self,
        input: Input,
        derivatives: &[Derivative],
        output: usize,
        system: &System,
        x: &mut [f64],
        team: &Team,
    ) -> Result<()> {
        x.fill(0.0);
        let own = input.values.len() / input.width;
        for (component, functional, factor) in terms(derivatives, output) {
            let values = match input.values {
                Reals::F64(values) if input.width == 1 && !team.is_parallel() => values,
                _ => {
                    team.threads.fill(&mut self.values[..own], |tuple| input.get(tuple, component));
                    team.check()?;
                    self.halo.refresh(team, &mut self.values)?;
                    &self.values
                }
            };
            team.threads.map(self.blocks.iter().zip(x.chunks_mut(BLOCK)), |(block, x)| {
                let mut start = 0;
                for (x, &end) in x.iter_mut().zip(&block.ends) {
                    let entries = std::mem::replace(&mut start, end as usize)..end as usize;
                    *x += factor
                        * evaluate(
                            &block.tuples[entries.clone()],
                            &block.weights[functional][entries],
                            values,
                            self.key.order == 0,
                        );
                }
            });
        }
        team.check()?;
        system.nodes.distribute(team, x)
    }
}

/// Differences from the first value keep constants exact: the weights add up to one or to zero.
#[inline(always)]
fn evaluate(tuples: &[u32], weights: &[f64], values: &[f64], is_value: bool) -> f64 {
    let Some(base) = tuples.first().map(|&tuple| values[tuple as usize]) else { return 0.0 };
    let ((tuples, more_tuples), (weights, more_weights)) = (tuples.as_chunks::<4>(), weights.as_chunks::<4>());
    let mut sums = [0.0; 4];
    let mut add = |tuples: &[u32], weights: &[f64]| {
        sums.iter_mut()
            .zip(tuples.iter().zip(weights))
            .for_each(|(sum, (&tuple, weight))| *sum += weight * (values[tuple as usize] - base));
    };
    tuples.iter().zip(weights).for_each(|(tuples, weights)| add(tuples, weights));
    add(more_tuples, more_weights);
    sums.iter().sum::<f64>() + if is_value { base } else { 0.0 }
}

/// The axes of each second derivative.
const PAIRS: [(usize, usize); 6] = [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)];

/// One output as a sum of (input component, functional, factor).
fn terms(derivatives: &[Derivative], output: usize) -> Vec<(usize, usize, f64)> {
    let Some((last, earlier)) = derivatives.split_last() else { return vec![(output, 0, 1.0)] };
    let outer = last.terms.iter().filter(|term| term.output == output);
    let Some(first) = earlier.first() else {
        return outer.map(|term| (term.component, term.axis, term.weight)).collect();
    };
    let compose = outer.flat_map(|outer| {
        first.terms.iter().filter(|inner| inner.output == outer.component).map(|inner| {
            let pair = (inner.axis.min(outer.axis), inner.axis.max(outer.axis));
            (inner.component, PAIRS.iter().position(|&other| other == pair).unwrap_or(0), inner.weight * outer.weight)
        })
    });
    compose.collect()
}
