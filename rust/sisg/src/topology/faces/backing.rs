//! Finds the cells of the body behind each face that lies on its boundary, on whichever rank they are.
//!
//! A face is a cell of one dimension less. It lies on a cell's side if either has all points of the
//! other, since a reader may have cut one of them into pieces.

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::hash::mix_set;
use crate::index::Selection;
use crate::index::for_each_side;
use crate::memory;
use crate::mesh::Cells;
use crate::parallel::{CHUNK, Context};
use crate::point::Bounds;
use crate::topology::{Key, Merged, home};

/// Copies of a point differ by rounding, so a rank's box grows by this share to be sure to meet its neighbours'.
const MARGIN: f64 = 1e-2;

/// A face on the side of one of this rank's cells.
pub struct Backing {
    /// The rank that has the face, and its index among the faces given there.
    pub face_rank: usize,
    pub face: u32,
    pub cell: u32,
    /// The cell's point at each of the face's places, where it has one.
    pub points: Vec<Option<u32>>,
}

/// A face as it is sent to the ranks that may have its cell.
#[derive(Clone, Serialize, Deserialize)]
struct FaceKeys {
    rank: usize,
    index: u32,
    keys: Vec<Key>,
}

/// A side with faces on it.
struct CoveredSide {
    /// The rank that counts the cells with this side.
    judge: usize,
    signature: u64,
    backings: Vec<Backing>,
}

/// Collective. `faces` are cells of one dimension less than `merged.dimension`.
pub fn find_backings(cells: &Cells, faces: &[u32], merged: &Merged, context: &Context) -> Result<Vec<Backing>> {
    let faces = with_neighbours_faces(cells, faces, merged, context)?;
    let mut at_key = HashMap::<Key, Vec<u32>>::new();
    for (index, face) in faces.iter().enumerate() {
        face.keys.iter().for_each(|&key| memory::with_room(&mut at_key).entry(key).or_default().push(index as u32));
    }
    let is_on_face =
        context.threads.collect(cells.points.len(), |point| at_key.contains_key(&merged.key(point as u32)));
    let body = Selection { cells, dimension: merged.dimension, left_out: &[] };
    let sides = context.threads.map_ranges(cells.len(), CHUNK / 8, |range| {
        let mut sides = Vec::new();
        let touches = |&cell: &usize| cells.nodes(cell).iter().any(|&point| is_on_face[point as usize]);
        for cell in range.filter(|&cell| body.has(cell)).filter(touches) {
            for_each_side(cells, cell, |_, points| {
                let points: Vec<u32> = points.collect();
                if points.iter().filter(|&&point| is_on_face[point as usize]).count() >= merged.dimension {
                    memory::extend(&mut sides, cover(cell, &points, &faces, &at_key, merged));
                }
            });
        }
        sides
    });
    let sides: Vec<CoveredSide> = memory::collect(sides.into_iter().flatten());

    // A sheet inside the body has a cell on either side. A baffle has too, but also a face for each.
    let mut users = HashMap::<u64, usize>::new();
    for signature in context.post(sides.iter().map(|side| (side.judge, side.signature)))? {
        *memory::with_room(&mut users).entry(signature.value).or_default() += 1;
    }
    let questions = sides.iter().enumerate().map(|(index, side)| (side.judge, (index, side.signature)));
    let mut cell_counts = memory::zeros(sides.len());
    for (index, count) in context.ask(questions, |(index, signature)| Some((index, users[&signature])))? {
        cell_counts[index] = count;
    }
    let on_boundary = sides.into_iter().zip(cell_counts).filter(|(side, cells)| *cells <= side.faces_deep());
    Ok(memory::collect(on_boundary.flat_map(|(side, _)| side.backings)))
}

/// This rank's faces, and those of other ranks that it may have a cell for.
fn with_neighbours_faces(cells: &Cells, faces: &[u32], merged: &Merged, context: &Context) -> Result<Vec<FaceKeys>> {
    let keys = |cell: u32| cells.nodes(cell as usize).iter().map(|&point| merged.key(point)).collect();
    let describe = |(&cell, index)| FaceKeys { rank: context.rank, index, keys: keys(cell) };
    let mut all: Vec<FaceKeys> = memory::collect(faces.iter().zip(0..).map(describe));
    if context.is_parallel() {
        let shared = Bounds::of(merged.shared.keys().map(|&point| cells.points[point as usize]));
        let margin = if merged.shared.is_empty() { 0.0 } else { MARGIN * shared.diagonal() };
        let neighbours = context.neighbours(shared.grown(margin))?;
        let mut parcels = Vec::new();
        for (&cell, face) in faces.iter().zip(&all) {
            let shared = cells.nodes(cell as usize).iter().filter(|&&point| merged.is_shared(point));
            if shared.count() >= merged.dimension {
                let around = Bounds::of(cells.positions(cell as usize));
                let near =
                    neighbours.iter().filter(|neighbour| neighbour.value.meets(&around.grown(around.diagonal())));
                memory::extend(&mut parcels, near.map(|neighbour| (neighbour.rank, face.clone())));
            }
        }
        all.extend(context.post(parcels)?.into_iter().map(|face| face.value));
    }
    Ok(all)
}

/// The faces on the side of `cell` that has these `points`, if there are any.
fn cover(
    cell: usize,
    points: &[u32],
    faces: &[FaceKeys],
    at_key: &HashMap<Key, Vec<u32>>,
    merged: &Merged,
) -> Option<CoveredSide> {
    let keys: Vec<Key> = points.iter().map(|&point| merged.key(point)).collect();
    let mut near: Vec<u32> = keys.iter().filter_map(|key| at_key.get(key)).flatten().copied().collect();
    near.sort_unstable();
    near.dedup();
    let holds = |all: &[Key], some: &[Key]| some.iter().all(|key| all.contains(key));
    let on_side = near
        .into_iter()
        .map(|face| &faces[face as usize])
        .filter(|face| holds(&face.keys, &keys) || holds(&keys, &face.keys));
    let point_with = |key: &Key| keys.iter().position(|own| own == key).map(|place| points[place]);
    let backing = |face: &FaceKeys| Backing {
        face_rank: face.rank,
        face: face.index,
        cell: cell as u32,
        points: face.keys.iter().map(point_with).collect(),
    };
    let backings: Vec<Backing> = on_side.map(backing).collect();
    let mut distinct = keys;
    distinct.sort_unstable();
    distinct.dedup();
    let is_covered = !backings.is_empty() && distinct.len() >= merged.dimension;
    is_covered.then(|| CoveredSide {
        judge: home(distinct[distinct.len() - 1]),
        signature: mix_set(distinct),
        backings,
    })
}

impl CoveredSide {
    /// How many faces lie on top of each other here: the fewest at any of the side's points.
    fn faces_deep(&self) -> usize {
        let points = || self.backings.iter().flat_map(|backing| backing.points.iter().flatten());
        points().map(|point| points().filter(|&other| other == point).count()).min().unwrap_or(0)
    }
}
