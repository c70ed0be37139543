//! Where in space a cell's data lies, for methods that fit to it.

use super::basis::Basis;
use super::batch::{for_each_batch, lane_element};
use super::geometry::Geometry;
use super::{Input, Source, System};
use crate::element::Rule;
use crate::element::lanes::Lanes;
use crate::point::Point;

/// The degree beyond which a curved cell's Jacobian is not worth more points for a cell mean.
const MOST_FOR_GEOMETRY: usize = 8;

/// Calls `visit` with each slot of one patch and its points, each with a weight. For Gauss data
/// these are the Gauss points; otherwise a rule that integrates polynomials of `degree` in space.
pub fn for_each_cloud(
    input: Input,
    system: &System,
    index: usize,
    degree: usize,
    mut visit: impl FnMut(usize, &[(Point, f64)]),
) {
    let (cells, patch, distortion) = (&input.domain.source, &system.nodes.patches.0[index], system.distortions[index]);
    let element = lane_element(&cells.kinds[patch.kind]);
    let rule = match input.source {
        Source::Gauss(data) if patch.size > 0 => {
            Rule::at_points(data.fits[patch.kind].as_ref().map_or(&[], |fit| &fit.points))
        }
        _ => {
            let bending = if distortion.is_curved() { degree * (element.degree - 1) } else { 0 };
            Rule::new(element.shape, degree + (bending + distortion.added_degree()).min(MOST_FOR_GEOMETRY))
        }
    };
    let (mut geometry, mut basis) =
        (Geometry::new(cells, patch.kind, distortion, &rule), Basis::new(cells, patch.kind, &rule));
    let (mut coordinates, mut weights): ([Vec<Lanes>; 3], _) = Default::default();
    let (mut cloud, mut slot) = (Vec::new(), 0);
    for_each_batch(patch, cells, |batch| {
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
            cloud.extend((0..rule.len()).map(|q| ([0, 1, 2].map(|k| coordinates[k][q][lane]), weights[q][lane])));
        }
    });
    visit(slot, &cloud);
}
