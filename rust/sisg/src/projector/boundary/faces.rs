//! The faces on the body's boundary, and the way between each and the cell behind it.

use std::ops::Range;

use hashbrown::{HashMap, HashSet};

use super::levels::{BODY, FACES, Levels, node_at};
use crate::error::{Result, fail};
use crate::memory;
use crate::mesh::{Cells, Domain};
use crate::options::Options;
use crate::parallel::{Context, Halo, RemoteEntry};
use crate::point::{Point, distance, dot, norm, ring_normal};
use crate::topology::{BackedFaces, Merged};

/// Two sides of a cell face away from each other if their normals have a lesser cosine.
const OPPOSITE_COSINE: f64 = -0.99;

/// The faces' numbers pass to the ranks of their cells in one vector of *slots*: each face has one for itself,
/// followed by one for each of its nodes.
pub struct BoundaryFaces {
    /// This rank's.
    pub(super) faces: Vec<Face>,
    /// For each block that has faces on any rank: whether the option `symmetry` names it.
    pub(super) is_symmetric: Vec<bool>,
    pub(super) slot_count: usize,
    pub(super) halo: Halo,
    /// Each of this rank's cells behind a face, with the face's slot.
    pub(super) cells_behind: Vec<Behind>,
    /// Each of this rank's body points on a face, once for each face.
    pub(super) points_behind: Vec<PointBehind>,
    /// At the slot of each face, on its rank and its cell's.
    pub(super) shapes: Vec<FaceShape>,
}

pub(super) struct Face {
    pub cell: u32,
    /// An index into the blocks that have faces.
    pub block: usize,
    pub slot: usize,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct FaceShape {
    /// Its area over the number of its corners. Zero if no cell is behind it.
    pub weight: f64,
    /// Of length one, out of the body.
    pub normal: Point,
    /// One if its cell has a face on the opposite side too, as in a plane case that is one cell thick.
    pub covers_slab: f64,
}

pub(super) struct Behind {
    pub cell: u32,
    pub slot: usize,
}

pub(super) struct PointBehind {
    /// The point's representative.
    pub point: u32,
    pub cell: u32,
    pub face_slot: usize,
    pub node_slot: usize,
}

impl BoundaryFaces {
    /// Collective.
    pub fn new(
        backed: BackedFaces,
        domain: &Domain,
        merged: &Merged,
        options: &Options,
        context: &Context,
    ) -> Result<Self> {
        let (cells, BackedFaces { faces: face_cells, backings }) = (domain.target(), backed);
        let blocks = context.union(face_cells.iter().map(|&cell| domain.block_of(cell as usize)).collect())?;
        let (mut faces, mut slot_count) = (Vec::new(), 0);
        for &cell in &face_cells {
            let block = blocks.partition_point(|&block| block < domain.block_of(cell as usize));
            memory::push(&mut faces, Face { cell, block, slot: slot_count });
            slot_count += 1 + cells.nodes(cell as usize).len();
        }

        // A face of another rank gets slots here, which are copies of its own.
        let foreign = backings.iter().filter(|backing| backing.face_rank != context.rank);
        let questions = foreign.map(|backing| (backing.face_rank, (backing.face_rank, backing.face)));
        let (mut foreign_slots, mut copies) = (HashMap::new(), Vec::new());
        let slots_of = |face: &Face| face.slot..face.slot + 1 + cells.nodes(face.cell as usize).len();
        for (name @ (home, _), slots) in
            context.ask(questions, |name| Some((name, slots_of(&faces[name.1 as usize]))))?
        {
            foreign_slots.entry(name).or_insert_with(|| add_copies(home, slots, &mut slot_count, &mut copies));
        }

        let (mut cells_behind, mut points_behind, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
        let mut shapes = memory::zeros::<FaceShape>(slot_count);
        for of_cell in backings.chunk_by(|a, b| a.cell == b.cell) {
            for backing in of_cell {
                let foreign = foreign_slots.get(&(backing.face_rank, backing.face)).copied();
                let (cell, face_slot) = (backing.cell, foreign.unwrap_or_else(|| faces[backing.face as usize].slot));
                memory::push(&mut cells_behind, Behind { cell, slot: face_slot });
                let behind = backing.points.iter().zip(face_slot + 1..).filter_map(|(&point, node_slot)| {
                    Some(PointBehind { point: merged.representative[point? as usize], cell, face_slot, node_slot })
                });
                let is_new =
                    |behind: &PointBehind| memory::with_room(&mut seen).insert((behind.point, behind.node_slot));
                memory::extend(&mut points_behind, behind.filter(is_new));
                let has_opposite = of_cell.iter().any(|other| dot(other.normal, backing.normal) < OPPOSITE_COSINE);
                shapes[face_slot] =
                    FaceShape { weight: 1.0, normal: backing.normal, covers_slab: f64::from(has_opposite) };
            }
        }
        let halo = Halo::new(context, &copies, |slot| slot)?;
        halo.combine_at_home(context, &mut shapes, |a, b| if a.weight > 0.0 { a } else { b })?;
        faces.iter().for_each(|face| shapes[face.slot].weight *= area_per_corner(cells, face.cell as usize));
        halo.refresh(context, &mut shapes)?;
        let is_symmetric = symmetric_blocks(&blocks, domain, options, context)?;
        Ok(Self { faces, is_symmetric, slot_count, halo, cells_behind, points_behind, shapes })
    }

    /// Collective: gives the faces whose slots pass `is_chosen` the values of the body behind them.
    pub fn show_body(
        &self,
        cells: &Cells,
        is_chosen: impl Fn(usize) -> bool,
        levels: &mut Levels,
        context: &Context,
    ) -> Result<()> {
        let Some(on_faces) = levels.faces else { return Ok(()) };
        let mut slots = memory::zeros(self.slot_count);
        for values in &mut *levels.values {
            slots.fill(f64::NAN);
            for behind in self.points_behind.iter().filter(|behind| is_chosen(behind.face_slot)) {
                slots[behind.node_slot] =
                    node_at(levels.body, behind.point).map_or(f64::NAN, |node| values[BODY][node]);
            }
            context.check()?;
            self.halo.combine_at_home(context, &mut slots, f64::max)?;
            for (point, slot) in self.faces.iter().flat_map(|face| face.points_and_slots(cells)) {
                if let Some(node) = node_at(on_faces, point).filter(|_| !slots[slot].is_nan()) {
                    values[FACES][node] = slots[slot];
                }
            }
        }
        Ok(())
    }
}

impl Face {
    pub fn points_and_slots(&self, cells: &Cells) -> impl Iterator<Item = (u32, usize)> {
        cells.nodes(self.cell as usize).iter().copied().zip(self.slot + 1..)
    }
}

/// Collective: which of the `blocks` the option `symmetry` names. Fails if it has a name that none of them has.
pub fn symmetric_blocks(blocks: &[u64], domain: &Domain, options: &Options, context: &Context) -> Result<Vec<bool>> {
    let mut is_symmetric = vec![false; blocks.len()];
    for name in &options.symmetry {
        let named = context.union(domain.blocks_named(name).collect())?;
        let found: Vec<usize> = named.iter().filter_map(|block| blocks.binary_search(block).ok()).collect();
        if found.is_empty() {
            fail!(
                Options,
                "symmetry names '{name}', but no block of boundary faces has that name; read that patch too"
            );
        }
        found.into_iter().for_each(|block| is_symmetric[block] = true);
    }
    Ok(is_symmetric)
}

/// Adds a copy of each of the `slots` of rank `home`, and returns the first.
fn add_copies(home: usize, slots: Range<usize>, count: &mut usize, copies: &mut Vec<RemoteEntry>) -> usize {
    let first = *count;
    *count += slots.len();
    copies.extend(slots.zip(first..).map(|(name, entry)| RemoteEntry { entry: entry as u32, home, name: name as u32 }));
    first
}

fn area_per_corner(cells: &Cells, face: usize) -> f64 {
    let corners = cells.corner_positions(face);
    match corners[..] {
        [_] => 1.0,
        [start, end] => 0.5 * distance(start, end),
        _ => 0.5 * norm(ring_normal(&corners)) / corners.len() as f64,
    }
}
