//! The faces on opposite sides of a periodic box: whether they match, and which nodes hang across them.

use hashbrown::HashSet;

use super::Tie;
use super::pairing::judge_all;
use crate::error::{Result, fail};
use crate::index::Selection;
use crate::index::{Side, for_each_side};
use crate::mesh::Domain;
use crate::options::AXIS_NAMES;
use crate::parallel::Context;
use crate::topology::faces::with_neighbours;
use crate::topology::faces::{Face, describe};
use crate::topology::merging::SidePoint;
use crate::topology::{Key, Merged, Periodicity, home, key};

/// Collective: fails unless each point of the body on a periodic side has a partner, or hangs on a face opposite.
pub fn check_sides(domain: &Domain, merged: &Merged, context: &Context) -> Result<()> {
    let Some(periodicity) = &merged.periodicity else { return Ok(()) };
    let body = Selection { cells: domain.target(), dimension: merged.dimension, left_out: &[] };
    let first_point = |test: &dyn Fn(&SidePoint) -> bool| {
        let own = periodicity.points.iter().find(|(_, found)| test(found));
        Ok(context
            .first(own.map(|(&point, _)| domain.name_target_point(point as usize)))?
            .map(|name| context.on_rank(name)))
    };
    if let Some(point) = first_point(&|found| found.is_doubled)? {
        fail!(
            Mesh,
            "periodic cannot tell the partner of {point}, since another point lies there too and is not merged with it"
        );
    }
    let hanging =
        if periodicity.is_conforming { HashSet::new() } else { hanging_places(body, merged, periodicity, context)? };
    for axis in periodicity.extent.axes() {
        let name = AXIS_NAMES[axis];
        if let Some(point) = first_point(&|found| found.unmatched == Some(axis) && !hanging.contains(&found.place))? {
            fail!(Mesh, "the periodic sides along {name} do not match: no point lies opposite {point}");
        }
        if merged.dimension > 0
            && !context.any(body.iter().any(|cell| !sides_on(body, cell, merged, periodicity, axis).is_empty()))?
        {
            let point = first_point(&|found| found.sides[axis].is_some())?.unwrap_or_default();
            fail!(
                Mesh,
                "periodic needs flat sides along {name}, but the mesh only touches its bounding box, as with {point}"
            );
        }
    }
    Ok(())
}

/// Collective: the ties of nodes to coarser faces on the opposite side. Nodes go by their origins.
pub fn ties_across(selection: Selection, merged: &Merged, context: &Context) -> Result<Vec<Tie>> {
    let Some(periodicity) = merged.periodicity.as_ref().filter(|found| !found.is_conforming) else {
        return Ok(Vec::new());
    };
    let mut ties = Vec::new();
    for axis in periodicity.extent.axes() {
        let faces =
            with_neighbours(seam_faces(selection, merged, periodicity, axis, |found| found.origin, context), context)?;
        let verdict = judge_all(&faces, selection.dimension, false, context);
        ties.extend(verdict.ties.into_iter().chain(verdict.partial.into_iter().flat_map(|contact| contact.ties)));
    }
    Ok(ties)
}

/// Collective: the places of this rank's unmatched points whose faces refine one opposite, whatever its region.
fn hanging_places(
    body: Selection,
    merged: &Merged,
    periodicity: &Periodicity,
    context: &Context,
) -> Result<HashSet<Key>> {
    let mut found = Vec::new();
    for axis in periodicity.extent.axes().filter(|_| body.dimension > 1) {
        let mut faces = seam_faces(body, merged, periodicity, axis, |found| found.place, context);
        faces.iter_mut().for_each(|face| face.part = 0);
        let faces = with_neighbours(faces, context)?;
        found.extend(judge_all(&faces, body.dimension, false, context).ties.iter().map(|tie| tie.node));
    }
    let at_home = context.post(found.into_iter().map(|place| (home(place), place)))?;
    let at_home: HashSet<Key> = at_home.into_iter().map(|place| place.value).collect();
    let unmatched = periodicity.points.values().filter(|found| found.unmatched.is_some());
    let questions = unmatched.map(|found| (home(found.place), found.place));
    Ok(context.ask(questions, |place| at_home.contains(&place).then_some(place))?.into_iter().collect())
}

/// The selected faces on both sides along `axis`, moved onto the low one. `rename` gives their nodes' keys.
fn seam_faces(
    selection: Selection,
    merged: &Merged,
    periodicity: &Periodicity,
    axis: usize,
    rename: fn(&SidePoint) -> Key,
    context: &Context,
) -> Vec<Face> {
    let mut faces = Vec::new();
    for cell in selection.iter() {
        for (side, nodes) in sides_on(selection, cell, merged, periodicity, axis) {
            let Some(mut face) = describe(selection, merged, key(context.rank, cell), side, &nodes) else { continue };
            for key in &mut face.keys {
                let point =
                    nodes.iter().find(|&&point| merged.key(point) == *key).expect("a face's keys are its nodes'");
                *key = rename(&periodicity.points[&merged.representative[*point as usize]]);
            }
            face.points
                .iter_mut()
                .chain([&mut face.centre])
                .for_each(|at| at[axis] = periodicity.extent.bounds.low[axis]);
            faces.push(face);
        }
    }
    faces
}

/// The sides of a cell that lie on the box's sides along `axis`, with their points.
fn sides_on(
    selection: Selection,
    cell: usize,
    merged: &Merged,
    periodicity: &Periodicity,
    axis: usize,
) -> Vec<(Side, Vec<u32>)> {
    let mut sides = Vec::new();
    if selection.cells.nodes(cell).iter().any(|&point| periodicity.side_of(merged, [point], axis).is_some()) {
        for_each_side(selection.cells, cell, |side, nodes| sides.push((side, nodes.collect::<Vec<_>>())));
        sides.retain(|(_, nodes)| periodicity.side_of(merged, nodes.iter().copied(), axis).is_some());
    }
    sides
}
