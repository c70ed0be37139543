//! The lumped mass of each cell: the integral of each of its basis functions over it.

use std::sync::Arc;

use super::hex_weights::weigh_hexahedra;
use crate::cell_loop::{Basis, BlockIntegrals, BlockVector, Distortion, Survey, rule_for};
use crate::element::{Element, Shape};
use crate::linalg::vector;
use crate::memory;
use crate::mesh::Domain;
use crate::simd::LANES;
use crate::space::CellBlock;

/// The weights w_ci = ∫_c φ_i of one block.
#[derive(Clone)]
pub enum NodeWeights {
    /// Undistorted cells all divide their measure in the same way.
    Shares {
        /// By slot.
        measures: Arc<Vec<f64>>,
        /// By place. They add up to one.
        shares: Vec<f64>,
    },
    /// One for each entry of the block's `nodes`.
    Each(Arc<Vec<f64>>),
}

impl NodeWeights {
    #[inline(always)]
    pub fn get(&self, block: &CellBlock, slot: usize, place: usize) -> f64 {
        match self {
            Self::Shares { measures, shares } => measures[slot] * shares[place],
            Self::Each(weights) => weights[block.start_of(slot) + place],
        }
    }

    /// The integral over a block of the function that is each cell's value less `shift`.
    pub fn integrate_constants(&self, block: &CellBlock, measures: &[f64], values: &[f64], shift: f64) -> f64 {
        if !block.has_polytopes() {
            return vector::shifted_dot(values, shift, measures);
        }
        values.iter().enumerate().map(|(slot, value)| (value - shift) * self.measure(block, measures, slot)).sum()
    }

    /// The sum of a cell's weights. Only for a tangled polytope does it differ from its entry in `measures`.
    #[inline(always)]
    pub fn measure(&self, block: &CellBlock, measures: &[f64], slot: usize) -> f64 {
        if !block.has_polytopes() {
            return measures[slot];
        }
        (0..block.nodes_of(slot).len()).map(|place| self.get(block, slot, place)).sum()
    }

    fn of_affine_cells(block: &CellBlock, domain: &Domain, element: &Element) -> (Self, Survey) {
        let (survey, mass) = (Survey::of_affine(block, &domain.source), &element.reference().mass);
        let row_sum = |i: usize| (0..element.len()).map(|j| mass.entry(i, j)).sum();
        let shares = (0..element.len()).map(row_sum).collect();
        (Self::Shares { measures: survey.measures.clone(), shares }, survey)
    }

    fn of_distorted_cells(block: &CellBlock, domain: &Domain, distortion: Distortion) -> (Self, Survey) {
        // The mass matrix's rule, so that these are its row sums even where neither is exact.
        let rule = rule_for(block, domain, distortion, 0);
        let mut basis = Basis::new(domain.target(), block.kind, &rule);
        let mut all = memory::with_capacity(block.start_of(block.cells.len()));
        let survey = Survey::of_elements(block, &domain.source, distortion, &rule, |batch, weights, _| {
            basis.enter(batch);
            let moments = basis.moments(weights);
            (0..batch.count).for_each(|lane| all.extend(moments.iter().map(|moment| moment[lane])));
        });
        (Self::Each(Arc::new(all)), survey)
    }

    /// The fast twin of [`of_distorted_cells`](Self::of_distorted_cells), which still takes the doubtful ones.
    fn of_hexahedra(block: &CellBlock, domain: &Domain, distortion: Distortion) -> (Self, Survey) {
        let (mut all, mut survey) = (memory::with_capacity(block.start_of(block.cells.len())), Survey::default());
        let doubtful = weigh_hexahedra(&block.cells, &domain.source, &mut all);
        if !doubtful.is_empty() {
            let few = CellBlock::without_nodes(
                block.kind,
                doubtful.iter().map(|&slot| block.cells[slot]).collect(),
                &domain.source,
            );
            let weights;
            (weights, survey) = Self::of_distorted_cells(&few, domain, distortion);
            for (own, &slot) in doubtful.iter().enumerate() {
                (0..block.size).for_each(|place| all[block.start_of(slot) + place] = weights.get(&few, own, place));
            }
        }
        let mut measures = memory::zeros(block.cells.len().next_multiple_of(LANES));
        measures.iter_mut().zip(all.as_chunks::<8>().0).for_each(|(measure, weights)| *measure = weights.iter().sum());
        (Self::Each(Arc::new(all)), Survey { measures: Arc::new(measures), ..survey })
    }

    fn of_polytopes(block: &CellBlock, domain: &Domain) -> (Self, Survey) {
        let (mut all, mut measures) = (memory::with_capacity(block.start_of(block.cells.len())), Vec::new());
        let mut survey = Survey::default();
        for &cell in &block.cells {
            let polytope = domain.source.polytope(cell as usize);
            let (is_flat, mut is_tangled) = (polytope.is_flat(), false);
            if is_flat {
                survey.flat.push(cell);
            } else if polytope.has_inverted_simplices() && polytope.mass_factor().is_none() {
                survey.tangled.push(cell);
                is_tangled = true;
            }
            measures.push(polytope.weighted_measure());
            all.extend(polytope.node_weights(if is_tangled { f64::abs } else { std::convert::identity }));
        }
        survey.measures = Arc::new(measures);
        (Self::Each(Arc::new(all)), survey)
    }
}

impl BlockIntegrals for NodeWeights {
    const NAME: &str = "the lumped mass";

    fn bytes(block: &CellBlock, _: &Domain, distortion: Distortion) -> f64 {
        let has_shares = distortion == Distortion::Affine && !block.has_polytopes();
        8.0 * (block.cells.len() + if has_shares { 0 } else { block.nodes.len() }) as f64
    }

    fn integrate(block: &CellBlock, domain: &Domain, distortion: Distortion) -> (Self, Survey) {
        let kind = &domain.target().kinds[block.kind];
        let is_plain_hexahedron = |element: &Element| {
            element.shape == Shape::Hex
                && element.degree == 1
                && !domain.is_elevated()
                && !domain.source.is_rational(kind)
        };
        match kind.element {
            None => Self::of_polytopes(block, domain),
            Some(element) if distortion == Distortion::Affine => Self::of_affine_cells(block, domain, element),
            Some(element) if is_plain_hexahedron(element) => Self::of_hexahedra(block, domain, distortion),
            Some(_) => Self::of_distorted_cells(block, domain, distortion),
        }
    }

    fn add_lumped_mass(&self, block: &CellBlock, y: &mut BlockVector) {
        for slot in 0..block.cells.len() {
            for (place, &node) in block.nodes_of(slot).iter().enumerate() {
                y[usize::from(node)] += self.get(block, slot, place);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{TestMesh, assert_close, with_context};

    #[test]
    fn the_kernel_for_hexahedra_equals_quadrature_also_where_they_are_mirrored_or_tangled() {
        for (jitter, mirror) in [(0.2, 1.0), (0.2, -1.0), (0.9, 1.0)] {
            let mesh = TestMesh::cube(Shape::Hex, 5, jitter).moved(|[x, y, z]| [mirror * x, y, z]);
            let (domain, space, _) = with_context(|context| mesh.space::<NodeWeights>(None, context));
            let (block, distortion) = (&space.dofs.blocks[0], space.distortions[0]);
            let [fast, plain] = [NodeWeights::of_hexahedra, NodeWeights::of_distorted_cells].map(|weigh| {
                let (NodeWeights::Each(weights), survey) = weigh(block, &domain, distortion) else { panic!() };
                (weights, survey)
            });
            assert_close(&fast.0, &plain.0, 1e-17);
            assert_close(&fast.1.measures, &plain.1.measures, 1e-16);
            assert_eq!((&fast.1.tangled, plain.1.tangled.is_empty()), (&plain.1.tangled, jitter < 0.5));
        }
    }
}
