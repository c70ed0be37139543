//! Where in space a cell's data lies, for methods that fit to it.

use serde::{Deserialize, Serialize};

use super::{Representation, SourceField};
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
    let (mut geometry, mut basis) =
        (Geometry::new(cells, block.kind, distortion, &rule), Basis::new(cells, block.kind, &rule));
    let (mut coordinates, mut weights): ([Vec<Lanes>; 3], _) = Default::default();
    let (mut cloud, mut slot) = (Vec::new(), 0);
    for_each_batch(block, cells, |batch| {
        geometry.enter(batch);
        geometry.weights(batch, &rule, &mut weights);
        basis.enter(batch);
        coordinates
            .iter_mut()
            .enumerate()
            .for_each(|(k, out)| basis.values(batch, |point| cells.points[point][k], out));
        for lane in 0..batch.count {
            if batch.slot(lane) != slot {
                visit(std::mem::replace(&mut slot, batch.slot(lane)), &cloud);
                cloud.clear();
            }
            cloud.extend(
                (0..rule.len()).map(|q| WeightedPoint {
                    at: [0, 1, 2].map(|k| coordinates[k][q][lane]),
                    weight: weights[q][lane],
                }),
            );
        }
    });
    visit(slot, &cloud);
}
