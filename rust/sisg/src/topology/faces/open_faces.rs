//! The faces that no second cell shares, on this rank and near it.

use hashbrown::HashMap;

use super::cuts::Cuts;
use super::face::{Face, describe};
use crate::error::Result;
use crate::index::{MeshIndex, Selection};
use crate::memory;
use crate::parallel::{CHUNK, Context};
use crate::point::{Bounds, Point, dot};
use crate::topology::{Merged, key};

/// Cells in one work item. Describing their faces is costly, so an item has fewer than usual.
const CELLS_PER_ITEM: usize = CHUNK / 8;
/// A left-out cell whose normal has a greater cosine with a face's is on the same side of the face:
/// it repeats the face's own cell, and does not cover it.
const SAME_SIDE_COSINE: f64 = 0.5;

/// The cells that have one face.
#[derive(Default)]
struct Users {
    selected: usize,
    /// The face's normal out of each cell that is left out.
    left_out_normals: Vec<Point>,
}

/// Collective: the open faces of the `index` whose cells are in the `selection`, and those of other ranks within their reach.
pub fn open_faces(index: MeshIndex, selection: Selection, merged: &Merged, context: &Context) -> Result<Vec<Face>> {
    let (cells, border) = (selection.cells, index.border());
    let mut near = memory::collect(border.cells.iter().copied());
    if !index.selection.is_everything() {
        let is_omitted =
            |&cell: &usize| !index.selection.has(cell) && cells.kind(cell).dimension == selection.dimension;
        near = memory::collect(near.into_iter().chain((0..cells.len()).filter(is_omitted).map(|cell| cell as u32)));
    }
    let cuts = Cuts::new(cells, merged, border, context)?;
    let rank = context.rank;
    let found = context.threads.map(near.chunks(CELLS_PER_ITEM), |chunk| {
        let mut faces = Vec::new();
        border.for_each_open_side(cells, chunk, &merged.representative, |cell, side, points| {
            if !cuts.has(merged, points) {
                memory::extend(&mut faces, describe(selection, merged, key(rank, cell), side, points));
            }
        });
        faces
    });
    let mut faces = with_neighbours(memory::collect(found.into_iter().flatten()), context)?;
    drop_shared(&mut faces);
    Ok(faces)
}

/// Collective: adds to this rank's `faces` those of other ranks that are within their reach.
pub fn with_neighbours(mut faces: Vec<Face>, context: &Context) -> Result<Vec<Face>> {
    if context.is_parallel() {
        let neighbours = context.neighbours(faces.iter().fold(Bounds::EMPTY, |all, face| all.union(face.reach())))?;
        let parcels = faces.iter().flat_map(|face| {
            let reach = face.reach();
            neighbours
                .iter()
                .filter(move |neighbour| neighbour.value.meets(&reach))
                .map(move |neighbour| (neighbour.rank, face.clone()))
        });
        let foreign = context.post(parcels)?;
        faces.extend(foreign.into_iter().map(|face| face.value));
    }
    Ok(faces)
}

/// Keeps the faces that exactly one selected cell has, and marks those that a left-out cell covers.
fn drop_shared(faces: &mut Vec<Face>) {
    let mut by_signature = HashMap::<u64, Users>::new();
    memory::reserve(&mut by_signature, faces.len());
    for face in faces.iter() {
        let users = by_signature.entry(face.signature).or_default();
        if face.selected { users.selected += 1 } else { users.left_out_normals.push(face.normal) }
    }
    faces.retain_mut(|face| {
        let users = &by_signature[&face.signature];
        face.covered = users.left_out_normals.iter().any(|&normal| dot(normal, face.normal) < SAME_SIDE_COSINE);
        face.selected && users.selected == 1
    });
}
