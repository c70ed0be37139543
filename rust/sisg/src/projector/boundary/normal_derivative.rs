//! Takes a gradient to the derivative along the boundary's outward normal.

use super::conditions::Conditions;
use super::faces::BoundaryFaces;
use super::levels::{BODY, FACES, Levels, node_at, sum_at_nodes};
use crate::error::Result;
use crate::index::Selection;
use crate::memory;
use crate::mesh::Cells;
use crate::method::ResultSpace;
use crate::parallel::Context;
use crate::point::{Point, dot, norm, scale, sub, unit};
use crate::topology::Boundary;

/// Normals that add up to less than this share of their lengths cancel, as at the tip of a slit.
const CANCELLED: f64 = 1e-6;

/// A face's share in the normal at one of its points.
struct Share {
    point: u32,
    weight: f64,
    normal: Point,
    /// Whether the array has no slope across the face.
    is_flat: bool,
}

/// Collective: sets the first third of the components of the `levels`, which hold du_i/dx_j at 3i + j. Nodes off the
/// `boundary` get NaN. A patch has its own normal at its rim, where the body has the mean of all sides that meet.
pub fn take_normal_derivative(
    cells: &Cells,
    boundary: &Boundary,
    patches: Option<(&BoundaryFaces, Option<&Conditions>)>,
    levels: &mut Levels,
    context: &Context,
) -> Result<()> {
    let on_body = boundary.faces.iter().enumerate().flat_map(|(index, face)| {
        let share = |&point: &u32| Share { point, weight: 1.0, normal: face.normal, is_flat: false };
        boundary.points.get(index).iter().map(share)
    });
    let ends = if levels.body.dimension == 1 { ends_of_lines(cells, levels.body, context)? } else { Vec::new() };
    let (body, on_body) = ((BODY, Some(levels.body)), on_body.chain(ends));
    let faces = patches.iter().flat_map(|&(patches, conditions)| {
        patches.faces.iter().flat_map(move |face| {
            let (shape, is_flat) = (patches.shapes[face.slot], conditions.is_some_and(|own| own.is_flat_at(face.slot)));
            let share = move |&point: &u32| Share { point, weight: shape.weight, normal: shape.normal, is_flat };
            cells.nodes(face.cell as usize).iter().map(share)
        })
    });
    along_normals(body, on_body, levels, context)?;
    along_normals((FACES, levels.faces), faces, levels, context)?;
    let first_other = if levels.faces.is_some() { FACES + 1 } else { FACES };
    levels.values.iter_mut().flat_map(|values| values.iter_mut().skip(first_other)).for_each(|x| x.fill(f64::NAN));
    Ok(())
}

/// Collective: the ends of this rank's lines that no other line meets.
fn ends_of_lines(cells: &Cells, body: ResultSpace, context: &Context) -> Result<Vec<Share>> {
    let mut ends = Vec::new();
    for cell in (Selection { cells, dimension: 1, left_out: &[] }).iter() {
        let corners: Vec<u32> = cells.corners(cell).collect();
        for (&point, &other) in corners.iter().zip(corners.iter().rev()) {
            let normal = unit(sub(cells.points[point as usize], cells.points[other as usize]));
            memory::push(&mut ends, Share { point, weight: 1.0, normal, is_flat: false });
        }
    }
    let counts = sum_at_nodes(body, ends.iter().map(|end| (end.point, [1.0])), context)?;
    ends.retain(|end| node_at(body, end.point).is_some_and(|node| counts[node] == [1.0]));
    Ok(ends)
}

/// Collective, on one level.
fn along_normals(
    (level, space): (usize, Option<ResultSpace>),
    shares: impl Iterator<Item = Share>,
    levels: &mut Levels,
    context: &Context,
) -> Result<()> {
    let Some(space) = space else { return Ok(()) };
    let terms = shares.map(|Share { point, weight, normal, is_flat }| {
        let [x, y, z] = scale(weight, normal);
        (point, [x, y, z, weight, if is_flat { 0.0 } else { weight }])
    });
    for (node, [x, y, z, total, sloping]) in sum_at_nodes(space, terms, context)?.into_iter().enumerate() {
        let has_normal = norm([x, y, z]) > CANCELLED * total;
        let normal = if has_normal { scale(f64::from(sloping > 0.0), unit([x, y, z])) } else { [f64::NAN; 3] };
        for component in 0..levels.values.len() / 3 {
            let gradient = std::array::from_fn(|axis| levels.values[3 * component + axis][level][node]);
            levels.values[component][level][node] = dot(gradient, normal);
        }
    }
    Ok(())
}
