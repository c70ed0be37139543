//! Measures a block's cells, and finds those that are flat or tangled.
//!
//! The Jacobians are the costly part, so a caller can integrate with them in the same pass.

use std::sync::Arc;

use super::batch::{Batch, for_each_batch, lane_element};
use super::distortion::Distortion;
use super::geometry::Geometry;
use super::validity::{is_flat, tangled_lanes};
use crate::element::{Element, Rule};
use crate::memory;
use crate::mesh::Cells;
use crate::point::{cross, dot, norm, sub};
use crate::simd::{LANES, Lanes, ZERO, add_product};
use crate::space::CellBlock;

#[derive(Default)]
pub struct Survey {
    /// The integral of one over each cell. Unless the cells are polytopes, spare lanes pad it with zeros.
    pub measures: Arc<Vec<f64>>,
    /// The cells of no size.
    pub flat: Vec<u32>,
    /// The cells whose Jacobian changes sign.
    pub tangled: Vec<u32>,
}

impl Survey {
    /// For elements whose Jacobian is constant.
    pub fn of_affine(block: &CellBlock, cells: &Cells) -> Self {
        let element = lane_element(&cells.kinds[block.kind]);
        if element.shape.is_simplex() {
            return Self::of_simplices(block, cells, element);
        }
        Self::of_elements(block, cells, Distortion::Affine, &Rule::new(element.shape, 0), |_, _, _| {})
    }

    /// Calls `visit` with each batch, the weights of the points of `rule` in it, and its cells' measures.
    pub fn of_elements(
        block: &CellBlock,
        cells: &Cells,
        distortion: Distortion,
        rule: &Rule,
        mut visit: impl FnMut(&Batch, &mut [Lanes], &Lanes),
    ) -> Self {
        let mut geometry = Geometry::new(cells, block.kind, distortion, rule);
        let corners = Rule::nodes_of(Element::linear(lane_element(&cells.kinds[block.kind]).shape));
        let can_tangle = distortion != Distortion::Affine;
        let mut at_corners = can_tangle.then(|| Geometry::new(cells, block.kind, distortion, &corners));
        let mut measures = memory::with_capacity(block.cells.len().next_multiple_of(LANES));
        let (mut flat, mut tangled, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        for_each_batch(block, cells, |batch| {
            let cell = |lane: usize| batch.cell(lane) as u32;
            geometry.enter(batch);
            geometry.weights(batch, rule, &mut weights);
            let measure = total(&weights);
            measures.extend(measure);
            let has_no_size = |&lane: &usize| {
                is_flat(geometry.tangents(0, lane), geometry.dimension, geometry.size(lane, measure[lane]))
            };
            flat.extend((0..batch.count).filter(has_no_size).map(cell));
            if let Some(at_corners) = &mut at_corners {
                at_corners.enter(batch);
                tangled.extend(tangled_lanes([&geometry, at_corners], batch).map(cell));
            }
            visit(batch, &mut weights, &measure);
        });
        Self { measures: Arc::new(measures), flat, tangled }
    }

    /// The fast twin of [`of_elements`](Self::of_elements) for straight simplices.
    fn of_simplices(block: &CellBlock, cells: &Cells, element: &Element) -> Self {
        let (dimension, mut flat) = (element.dimension(), Vec::new());
        let [first, second, third, fourth] = [0, 1, 2, 3].map(|k| element.corners[if k <= dimension { k } else { 0 }]);
        let mut measures = memory::zeros::<f64>(block.cells.len().next_multiple_of(LANES));
        for (measure, &cell) in measures.iter_mut().zip(&block.cells) {
            let nodes = cells.nodes(cell as usize);
            let edge = |place: usize| sub(cells.points[nodes[place] as usize], cells.points[nodes[first] as usize]);
            let (a, b, c) = (edge(second), edge(third), edge(fourth));
            *measure = match dimension {
                0 => 1.0,
                1 => norm(a),
                2 => 0.5 * norm(cross(a, b)),
                _ => dot(cross(a, b), c).abs() * (1.0 / 6.0),
            };
            flat.extend(is_flat([a, b, c], dimension, *measure).then_some(cell));
        }
        Self { measures: Arc::new(measures), flat, tangled: Vec::new() }
    }
}

/// The sum in each lane.
pub fn total(weights: &[Lanes]) -> Lanes {
    let mut sum = ZERO;
    weights.iter().for_each(|weight| add_product(&mut sum, weight, &[1.0; LANES]));
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::element::Shape;
    use crate::operator::NodeWeights;
    use crate::testing::{TestMesh, assert_close, with_context};

    #[test]
    fn simplices_have_the_measures_that_quadrature_gives() {
        for shape in [Shape::Line, Shape::Triangle, Shape::Tet] {
            let mesh = TestMesh::cube(shape, 3, 0.3).moved(|[x, y, z]| [x + y, y + 0.5 * z, z + 2.0 * x]);
            let (domain, space, _) = with_context(|context| mesh.space::<NodeWeights>(None, context));
            let (block, rule) = (&space.dofs.blocks[0], Rule::new(shape, 2));
            let plain = Survey::of_elements(block, &domain.source, Distortion::Affine, &rule, |_, _, _| {});
            assert_close(&Survey::of_affine(block, &domain.source).measures, &plain.measures, 1e-15);
        }
    }
}
