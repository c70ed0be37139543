//! Gives the body's nodes the values of the faces on its boundary, so that a no-slip wall is at rest.

use std::ops::Range;

use hashbrown::{HashMap, HashSet};

use crate::error::Result;
use crate::index::Selection;
use crate::memory;
use crate::mesh::{Cells, Domain};
use crate::method::ResultSpace;
use crate::options::Options;
use crate::parallel::{Context, Halo, Reduction, RemoteEntry};
use crate::point::{distance, norm, ring_normal};
use crate::source::SourceField;
use crate::topology::{Merged, find_backings};

/// A face repeats its cell if the two differ by less than this share, which is what six digits keep.
const SAME_VALUE: f64 = 2e-6;

/// What the cells behind a face say of it. Of several cells, the greatest holds.
const NO_CELL: f64 = 0.0;
const DIFFERS: f64 = 1.0;
const REPEATS: f64 = 2.0;

/// The faces on the body's boundary. Their numbers pass to the ranks of their cells in one vector of *slots*:
/// each face has one for itself, followed by one for each of its nodes.
pub struct BoundaryFaces {
    /// This rank's.
    faces: Vec<Face>,
    /// The blocks that have faces, on any rank.
    block_count: usize,
    slot_count: usize,
    halo: Halo,
    /// Each of this rank's cells behind a face, with the face's slot.
    cells_behind: Vec<Behind>,
    /// Each of this rank's body points on a face, once for each face.
    points_behind: Vec<PointBehind>,
}

struct Face {
    cell: u32,
    /// An index into the blocks that have faces.
    block: usize,
    slot: usize,
    /// Its area over the number of its corners.
    weight: f64,
}

struct Behind {
    cell: u32,
    slot: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct PointBehind {
    /// The point's representative.
    point: u32,
    face_slot: usize,
    node_slot: usize,
}

/// The faces that fix one field's values.
pub struct FixedValues<'a> {
    boundary: &'a BoundaryFaces,
    cells: &'a Cells,
    /// At the slot of each face: its weight, or zero if it fixes nothing.
    weights: Vec<f64>,
}

impl BoundaryFaces {
    /// Collective. `None` if no rank has a face.
    pub fn find(domain: &Domain, merged: &Merged, context: &Context) -> Result<Option<Self>> {
        let cells = domain.target();
        let Some(dimension) = merged.dimension.checked_sub(1) else { return Ok(None) };
        let has_faces = cells.kinds.iter().any(|kind| kind.dimension == dimension);
        if !context.any(has_faces)? {
            return Ok(None);
        }
        // A periodic side is no boundary.
        let is_on_seam =
            |cell| merged.periodicity.as_ref().is_some_and(|found| found.has_side_with(merged, cells.nodes(cell)));
        let all = Selection { cells, dimension, left_out: &[] };
        let face_cells: Vec<u32> = all.iter().filter(|&cell| !is_on_seam(cell)).map(|cell| cell as u32).collect();
        // A face lies on the body even if regions, folds or options keep their points apart.
        let backings = if context.any(!cells.parts.is_empty() || !merged.merges_points || cells.has_folds())? {
            let whole = Cells { parts: Vec::new(), ..cells.clone() };
            find_backings(cells, &face_cells, &Merged::new(&whole, &Options::default(), context)?, context)?
        } else {
            find_backings(cells, &face_cells, merged, context)?
        };

        let blocks = context.union(face_cells.iter().map(|&cell| domain.block_of(cell as usize)).collect())?;
        let (mut faces, mut slot_count) = (Vec::new(), 0);
        for &cell in &face_cells {
            let block = blocks.partition_point(|&block| block < domain.block_of(cell as usize));
            memory::push(
                &mut faces,
                Face { cell, block, slot: slot_count, weight: area_per_corner(cells, cell as usize) },
            );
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
        for backing in &backings {
            let foreign = foreign_slots.get(&(backing.face_rank, backing.face)).copied();
            let face_slot = foreign.unwrap_or_else(|| faces[backing.face as usize].slot);
            memory::push(&mut cells_behind, Behind { cell: backing.cell, slot: face_slot });
            let behind = backing.points.iter().zip(face_slot + 1..).filter_map(|(&point, node_slot)| {
                Some(PointBehind { point: merged.representative[point? as usize], face_slot, node_slot })
            });
            memory::extend(&mut points_behind, behind.filter(|&behind| memory::with_room(&mut seen).insert(behind)));
        }
        let halo = Halo::new(context, &copies, |slot| slot)?;
        Ok(Some(Self { faces, block_count: blocks.len(), slot_count, halo, cells_behind, points_behind }))
    }

    /// Collective: the faces that have values of the cell data `input`, in the blocks that do not just repeat their cells.
    pub fn fixing<'a>(&'a self, input: SourceField<'a>, context: &Context) -> Result<FixedValues<'a>> {
        let tuple = |cell: u32| input.domain.source.source(cell as usize);
        let is_valid = |cell: u32| (0..input.width).all(|component| input.get(tuple(cell), component).is_finite());
        let (mut slots, mut differs) = (memory::zeros::<f64>(self.slot_count), vec![0.0; self.block_count]);
        let mut verdicts = memory::filled(NO_CELL, self.slot_count);
        for component in 0..input.width {
            self.faces.iter().for_each(|face| slots[face.slot] = input.get(tuple(face.cell), component));
            context.check()?;
            self.halo.refresh(context, &mut slots)?;
            verdicts.fill(NO_CELL);
            for &Behind { cell, slot } in self.cells_behind.iter().filter(|behind| is_valid(behind.cell)) {
                let own = input.get(tuple(cell), component);
                let verdict = if (slots[slot] - own).abs() <= SAME_VALUE * own.abs() { REPEATS } else { DIFFERS };
                verdicts[slot] = verdicts[slot].max(verdict);
            }
            self.halo.combine_at_home(context, &mut verdicts, f64::max)?;
            for face in self.faces.iter().filter(|face| verdicts[face.slot] == DIFFERS && is_valid(face.cell)) {
                differs[face.block] = 1.0;
            }
        }
        context.check()?;
        context.reduce_unchecked(&mut differs, Reduction::Max)?;
        for face in &self.faces {
            slots[face.slot] = if differs[face.block] > 0.0 && is_valid(face.cell) { face.weight } else { 0.0 };
        }
        self.halo.refresh(context, &mut slots)?;
        Ok(FixedValues { boundary: self, cells: input.domain.target(), weights: slots })
    }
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

/// One component's values on a level.
pub struct OnLevel<'a, X> {
    pub space: ResultSpace<'a>,
    pub x: X,
}

/// What the faces did on this rank.
pub struct Change {
    /// The unknowns that were set.
    pub nodes: usize,
    pub integral: f64,
}

impl FixedValues<'_> {
    /// Collective: sets the distributed values of the `body` from those of the `faces`.
    pub fn apply(&self, faces: OnLevel<&[f64]>, body: OnLevel<&mut [f64]>, context: &Context) -> Result<Change> {
        let (boundary, dofs) = (self.boundary, body.space.nodes);
        let mut slots = memory::filled(f64::NAN, boundary.slot_count);
        for face in boundary.faces.iter().filter(|face| self.weights[face.slot] > 0.0) {
            for (slot, &point) in slots[face.slot + 1..].iter_mut().zip(self.cells.nodes(face.cell as usize)) {
                *slot = faces.x.get(faces.space.nodes.of_point[point as usize] as usize).copied().unwrap_or(f64::NAN);
            }
        }
        // For each node: the sum of the faces' weights, and that of their weighted values.
        let mut sums = memory::filled([0.0; 2], dofs.count);
        context.check()?;
        boundary.halo.refresh(context, &mut slots)?;

        for behind in boundary.points_behind.iter().filter(|behind| !slots[behind.node_slot].is_nan()) {
            if let Some([total, sum]) = sums.get_mut(dofs.of_point[behind.point as usize] as usize) {
                *total += self.weights[behind.face_slot];
                *sum += self.weights[behind.face_slot] * slots[behind.node_slot];
            }
        }
        dofs.halo.combine_at_home(context, &mut sums, |[a, b], [c, d]| [a + c, b + d])?;
        let mut change = Change { nodes: 0, integral: 0.0 };
        for (node, [total, sum]) in
            sums.into_iter().enumerate().filter(|&(node, [total, _])| total > 0.0 && dofs.is_unknown[node])
        {
            change.nodes += 1;
            change.integral += body.space.masses[node] * (sum / total - body.x[node]);
            body.x[node] = sum / total;
        }
        dofs.distribute(context, body.x)?;
        Ok(change)
    }
}
