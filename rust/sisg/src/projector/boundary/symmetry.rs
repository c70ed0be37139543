//! Stops a vector from crossing a symmetry plane or a slip wall.

use super::conditions::Change;
use super::levels::{BODY, Levels, sum_at_nodes};
use crate::error::Result;
use crate::parallel::Context;
use crate::point::{Point, dot, step, unit};

/// Faces at a node are two walls, and not one that is curved, if a second direction has this share of their
/// normals' squares. That is so from a fold of about 35 degrees on.
const LEAST_SHARE: f64 = 0.09;
/// Where the faces are one wall, each round of the power method gains a digit.
const POWER_ROUNDS: usize = 16;

/// The sum of n nᵀ over the faces at a node, by rows.
type Spread = [Point; 3];

/// Collective: takes from the body's vector its part along the `normals`, which are given for each point of each face.
pub fn remove_normal_part(
    normals: impl Iterator<Item = (u32, Point)>,
    levels: &mut Levels,
    changes: &mut [Change],
    context: &Context,
) -> Result<()> {
    let body = levels.body;
    let terms = normals.map(|(point, n)| (point, std::array::from_fn(|k| n[k / 3] * n[k % 3])));
    let spreads = sum_at_nodes::<9>(body, terms, context)?;
    for (node, &spread) in spreads.iter().enumerate() {
        if spread != [0.0; 9] && body.nodes.is_unknown[node] {
            let vector = std::array::from_fn(|k| levels.values.get(k).map_or(0.0, |values| values[BODY][node]));
            let tangential = without_walls(vector, bytemuck::cast(spread));
            for (k, (values, change)) in levels.values.iter_mut().zip(&mut *changes).enumerate() {
                change.integral += body.masses[node] * (tangential[k] - vector[k]);
                values[BODY][node] = tangential[k];
            }
        }
    }
    levels.values.iter_mut().try_for_each(|values| body.nodes.distribute(context, &mut values[BODY]))
}

/// The `vector` less its part along each main direction of the `spread`: one on a wall, two on an edge.
fn without_walls(mut vector: Point, mut spread: Spread) -> Point {
    let least = LEAST_SHARE * (spread[0][0] + spread[1][1] + spread[2][2]);
    let across = |vector: Point, normal: Point| step(vector, -dot(vector, normal), normal);
    for _ in 0..3 {
        let times = |direction: Point| spread.map(|row| dot(row, direction));
        let largest = (0..3).max_by(|&a, &b| spread[a][a].total_cmp(&spread[b][b])).unwrap_or(0);
        let normal = (0..POWER_ROUNDS).fold(unit(spread[largest]), |direction, _| unit(times(direction)));
        if dot(normal, times(normal)) < least {
            break;
        }
        vector = across(vector, normal);
        let rows = spread.map(|row| across(row, normal));
        spread = std::array::from_fn(|k| across(rows.map(|row| row[k]), normal));
    }
    vector
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::point::distance;

    fn along(normals: &[Point]) -> Point {
        let entry = |i: usize, j: usize| normals.iter().map(|&n| unit(n)[i] * unit(n)[j]).sum();
        without_walls([1.0, 2.0, 3.0], std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j))))
    }

    #[test]
    fn a_vector_slides_along_a_wall_and_an_edge_and_stops_in_a_corner() {
        let [x, y, z] = [[1.0, 0.0, 0.0], [0.0, -1.0, 0.0], [0.0, 0.0, 1.0]];
        assert!(distance(along(&[y, y]), [1.0, 0.0, 3.0]) < 1e-14);
        assert!(distance(along(&[x, x, x, y]), [0.0, 0.0, 3.0]) < 1e-14);
        assert!(distance(along(&[x, y, z]), [0.0; 3]) < 1e-14);
        assert!(distance(along(&[[0.1, 1.0, 0.0], [-0.1, 1.0, 0.0]]), [1.0, 0.0, 3.0]) < 1e-14);
    }
}
