//! Where in space a cell's data lies, for methods that fit to it.

use serde::{Deserialize, Serialize};

use super::{Evaluator, Representation, SourceField};
use crate::cell_loop::{Basis, FunctionSpace, Geometry, for_each_batch, lane_element};
use crate::element::Rule;
use crate::point::Point;
use crate::simd::Lanes;

/// The degree beyond which a curved cell's Jacobian is not worth more points for a cell mean.
const MOST_FOR_GEOMETRY: usize = 8;

/// A point of a quadrature rule in space.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct WeightedPoint {
    pub at: Point,
    pub weight: f64,
}

/// Calls `visit` with each slot of one block and its points, each with a weight. For Gauss data
/// these are the Gauss points; otherwise a rule that integrates polynomials of `degree` in space.
pub fn for_each_cloud(
    input: SourceField,
    space: &FunctionSpace,
    index: usize,
    degree: usize,
    mut visit: impl FnMut(usize, &[WeightedPoint]),
) {
    let (cells, block, distortion) = (&input.domain.source, &space.dofs.blocks[index], space.distortions[index]);
    let element = lane_element(&cells.kinds[block.kind]);
    let rule = match input.representation {
        Representation::Gauss(data) if !block.has_polytopes() => {
            Rule::at_points(data.fits[block.kind].as_ref().map_or(&[], |fit| &fit.points))
        }
        _ => {
            let bending = if distortion.is_curved() { degree * (element.degree - 1) } else { 0 };
            Rule::new(element.shape, degree + (bending + distortion.added_degree()).min(MOST_FOR_GEOMETRY))
        }
    };
    let mut cloud = Vec::new();
    for_each_sampled(input, space, index, &rule, Quantity::Positions, &mut |slot, positions, weights| {
        cloud.clear();
        cloud.extend(positions.as_chunks().0.iter().zip(weights).map(|(&at, &weight)| WeightedPoint { at, weight }));
        visit(slot, &cloud);
    });
}

/// What is found at the points of a rule.
#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    Positions,
    /// The components of the input's function.
    Values,
}

/// Takes a cell's slot, a quantity as [point][component], and each point's weight in an integral over the cell.
pub type SampleVisitor<'a> = dyn FnMut(usize, &[f64], &[f64]) + 'a;

/// Calls `visit` for each cell of one block, in order. A polytope has the `rule` in each of its simplices.
pub fn for_each_sampled(
    input: SourceField,
    space: &FunctionSpace,
    index: usize,
    rule: &Rule,
    quantity: Quantity,
    visit: &mut SampleVisitor,
) {
    let (cells, block) = (&input.domain.source, &space.dofs.blocks[index]);
    let mut geometry = Geometry::new(cells, block.kind, space.distortions[index], rule);
    let mut basis = Basis::new(cells, block.kind, rule);
    let mut field = (quantity == Quantity::Values).then(|| Evaluator::new(input, block.kind, rule));
    let (mut coordinates, mut lane_weights): ([Vec<Lanes>; 3], _) = Default::default();
    let (mut values, mut weights, mut slot) = (Vec::new(), Vec::new(), 0);
    for_each_batch(block, cells, |batch| {
        geometry.enter(batch);
        geometry.weights(batch, rule, &mut lane_weights);
        // [component][point]
        let columns = if let Some(field) = &mut field {
            field.enter(batch, &geometry);
            &field.values[..]
        } else {
            basis.enter(batch);
            for (axis, out) in coordinates.iter_mut().enumerate() {
                basis.values(batch, |point| cells.points[point][axis], out);
            }
            &coordinates[..]
        };
        for lane in 0..batch.count {
            if batch.slot(lane) != slot {
                visit(std::mem::replace(&mut slot, batch.slot(lane)), &values, &weights);
                values.clear();
                weights.clear();
            }
            for (q, weight) in lane_weights.iter().enumerate() {
                values.extend(columns.iter().map(|column| column[q][lane]));
                weights.push(weight[lane]);
            }
        }
    });
    visit(slot, &values, &weights);
}
