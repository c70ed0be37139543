//! The faces that no second cell shares, on this rank and near it.

use hashbrown::HashMap;

use super::border::Border;
use super::cuts::Cuts;
use super::face::{Face, describe};
use super::{Merged, Selection, key};
use crate::error::Result;
use crate::parallel::{CHUNK, Context};
use crate::point::{Bounds, Point, dot};

/// Collective.
pub fn open_faces(selection: Selection, merged: &Merged, context: &Context) -> Result<Vec<Face>> {
    let own_border;
    let border = if selection.left_out.is_empty() && selection.dimension == merged.dimension {
        &merged.border
    } else {
        own_border = Border::new(selection, &merged.representative, &context.threads);
        &own_border
    };
    let cells = selection.cells;
    let mut near = border.cells.clone();
    if !selection.is_everything() {
        let left_out =
            (0..cells.len()).filter(|&cell| !selection.has(cell) && cells.kind(cell).dimension == selection.dimension);
        near.extend(left_out.map(|cell| cell as u32));
    }
    let (cuts, rank) = (Cuts::new(cells, merged, border, context)?, context.rank);
    let found = context.threads.map(near.chunks(CHUNK / 8), |chunk| {
        let mut faces = Vec::new();
        border.for_each_open_side(cells, chunk, &merged.representative, |cell, side, points| {
            if !cuts.has(merged, points) {
                faces.extend(describe(selection, merged, key(rank, cell), side, points));
            }
        });
        faces
    });
    let mut faces: Vec<Face> = found.into_iter().flatten().collect();
    if context.is_parallel() {
        let neighbours = context.neighbours(faces.iter().fold(Bounds::EMPTY, |all, face| all.union(face.reach())))?;
        let parcels = faces.iter().flat_map(|face| {
            let reach = face.reach();
            neighbours
                .iter()
                .filter(move |(_, bounds)| bounds.meets(&reach))
                .map(move |(rank, _)| (*rank, face.clone()))
        });
        let foreign = context.post(parcels)?;
        faces.extend(foreign.into_iter().map(|(_, face)| face));
    }
    drop_shared(&mut faces);
    Ok(faces)
}

fn drop_shared(faces: &mut Vec<Face>) {
    // For each face: how many counted cells have it, and the normals of the others that do.
    let mut users = HashMap::<u64, (usize, Vec<Point>)>::with_capacity(faces.len());
    for face in faces.iter() {
        let entry = users.entry(face.signature).or_default();
        if face.counts { entry.0 += 1 } else { entry.1.push(face.normal) }
    }
    faces.retain_mut(|face| {
        let (count, left_out) = &users[&face.signature];
        face.covered = left_out.iter().any(|&normal| dot(normal, face.normal) < 0.5);
        face.counts && *count == 1
    });
}
