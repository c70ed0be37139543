//! Finds the cells of the body behind each face that lies on its boundary, on whichever rank they are.
//!
//! A face is a cell of one dimension less. It lies on a cell's side if either has all points of the
//! other, since a reader may have cut one of them into pieces.

use hashbrown::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::hash::mix_set;
use crate::index::Selection;
use crate::index::{Side, for_each_side};
use crate::memory;
use crate::mesh::Cells;
use crate::options::Options;
use crate::parallel::{CHUNK, Context};
use crate::point::{Bounds, Point, cross, dot, mean, ring_normal, scale, step, sub, unit};
use crate::topology::{Key, Merged, home};

/// Copies of a point differ by rounding, so a rank's box grows by this share to be sure to meet its neighbours'.
const MARGIN: f64 = 1e-2;

/// The cells of one dimension less than the body's, with the cells that they lie on.
pub struct BackedFaces {
    pub faces: Vec<u32>,
    /// In the order of their cells.
    pub backings: Vec<Backing>,
}

/// A face on the side of one of this rank's cells.
pub struct Backing {
    /// The rank that has the face, and its index among the faces given there.
    pub face_rank: usize,
    pub face: u32,
    pub cell: u32,
    /// Which of the cell's sides it lies on.
    pub side: usize,
    /// The side's, of length one and out of the cell.
    pub normal: Point,
    /// The cell's point at each of the face's nodes, where it has one.
    pub points: Vec<Option<u32>>,
    /// Whether another cell lies beyond the side, with a face of its own: a baffle, or a wall between two bodies.
    pub parts_cells: bool,
    /// How much speaks for the face having been written for this cell.
    claim: u8,
}

/// A face as it is sent to the ranks that may have its cell.
#[derive(Clone, Serialize, Deserialize)]
struct FaceKeys {
    rank: usize,
    index: u32,
    keys: Vec<Key>,
    /// As its own rank numbers them.
    points: Vec<u32>,
    /// See [`orientation`].
    orientation: Point,
}

/// A side with faces on it.
struct CoveredSide {
    /// The rank that counts the cells with this side.
    judge: usize,
    signature: u64,
    backings: Vec<Backing>,
}

impl BackedFaces {
    /// Collective. `None` if no rank has a face.
    pub fn find(cells: &Cells, merged: &Merged, context: &Context) -> Result<Option<Self>> {
        let Some(dimension) = merged.dimension.checked_sub(1) else { return Ok(None) };
        if !context.any(cells.kinds.iter().any(|kind| kind.dimension == dimension))? {
            return Ok(None);
        }
        // A periodic side is no boundary.
        let is_on_seam =
            |cell| merged.periodicity.as_ref().is_some_and(|found| found.has_side_with(merged, cells.nodes(cell)));
        let all = Selection { cells, dimension, left_out: &[] };
        let faces: Vec<u32> = memory::collect(all.iter().filter(|&cell| !is_on_seam(cell)).map(|cell| cell as u32));
        // A face lies on the body even if regions, folds or options keep their points apart.
        let backings = if context.any(!cells.parts.is_empty() || !merged.merges_points || cells.has_folds())? {
            let whole = Cells { parts: Vec::new(), ..cells.clone() };
            find_backings(cells, &faces, &Merged::new(&whole, &Options::default(), context)?, context)?
        } else {
            find_backings(cells, &faces, merged, context)?
        };
        Ok(Some(Self { faces, backings }))
    }
}

/// Collective. `faces` are cells of one dimension less than `merged.dimension`.
fn find_backings(cells: &Cells, faces: &[u32], merged: &Merged, context: &Context) -> Result<Vec<Backing>> {
    let faces = with_neighbours_faces(cells, faces, merged, context)?;
    let mut at_key = HashMap::<Key, Vec<u32>>::new();
    for (index, face) in faces.iter().enumerate() {
        face.keys.iter().for_each(|&key| memory::with_room(&mut at_key).entry(key).or_default().push(index as u32));
    }
    let is_on_face =
        context.threads.collect(cells.points.len(), |point| at_key.contains_key(&merged.key(point as u32)));
    let (body, rank) = (Selection { cells, dimension: merged.dimension, left_out: &[] }, context.rank);
    let sides = context.threads.map_ranges(cells.len(), CHUNK / 8, |range| {
        let mut sides = Vec::new();
        let touches = |&cell: &usize| cells.nodes(cell).iter().any(|&point| is_on_face[point as usize]);
        for cell in range.filter(|&cell| body.has(cell)).filter(touches) {
            let mut index = 0;
            for_each_side(cells, cell, |side, points| {
                let points: Vec<u32> = points.collect();
                if points.iter().filter(|&&point| is_on_face[point as usize]).count() >= merged.dimension {
                    let side = CellSide::new(cells, cell, (index, side), points);
                    memory::extend(&mut sides, cover(&side, &faces, &at_key, merged, rank));
                }
                index += 1;
            });
        }
        sides
    });
    let sides: Vec<CoveredSide> = memory::collect(sides.into_iter().flatten());

    // A sheet inside the body has a cell on either side. A baffle has too, but also a face for each.
    let mut users = HashMap::<u64, usize>::new();
    let cell_signature = |side: &CoveredSide| {
        mix_set(cells.nodes(side.backings[0].cell as usize).iter().map(|&point| merged.key(point)))
    };
    let uses = context.post(sides.iter().map(|side| (side.judge, (side.signature, cell_signature(side)))))?;
    // Repeated cells count once.
    let mut seen = HashSet::new();
    for (signature, _) in
        uses.into_iter().map(|used| used.value).filter(|&used| memory::with_room(&mut seen).insert(used))
    {
        *memory::with_room(&mut users).entry(signature).or_default() += 1;
    }
    let questions = sides.iter().enumerate().map(|(index, side)| (side.judge, (index, side.signature)));
    let mut cell_counts = memory::zeros(sides.len());
    for (index, count) in context.ask(questions, |(index, signature)| Some((index, users[&signature])))? {
        cell_counts[index] = count;
    }
    let on_boundary = sides.into_iter().zip(cell_counts).filter(|(side, cells)| *cells <= side.faces_deep());
    Ok(memory::collect(on_boundary.flat_map(|(side, cells)| side.own_backings(cells))))
}

/// This rank's faces, and those of other ranks that it may have a cell for.
fn with_neighbours_faces(cells: &Cells, faces: &[u32], merged: &Merged, context: &Context) -> Result<Vec<FaceKeys>> {
    let keys = |cell: u32| cells.nodes(cell as usize).iter().map(|&point| merged.key(point)).collect();
    let describe = |(&cell, index)| FaceKeys {
        rank: context.rank,
        index,
        keys: keys(cell),
        points: cells.nodes(cell as usize).to_vec(),
        orientation: orientation(&cells.corner_positions(cell as usize)),
    };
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

/// Which way a face with these `corners` is written: its normal, or the direction of a line.
fn orientation(corners: &[Point]) -> Point {
    match *corners {
        [_] => [0.0; 3],
        [start, end] => sub(end, start),
        _ => ring_normal(corners),
    }
}

struct CellSide {
    cell: u32,
    index: usize,
    points: Vec<u32>,
    normal: Point,
    /// That of a face written for this cell. Solvers let it look out of the cell, or run with the cell's own ring.
    orientation: Point,
}

impl CellSide {
    fn new(cells: &Cells, cell: usize, (index, side): (usize, Side), points: Vec<u32>) -> Self {
        let position = |&node: &usize| cells.points[points[node] as usize];
        let corners: Vec<Point> = match side {
            Side::Facet(facet) => facet.element.corners.iter().map(position).collect(),
            Side::Ring(_) => (0..points.len()).map(|node| position(&node)).collect(),
        };
        let of_cell = cells.corner_positions(cell);
        let away = sub(mean(corners.iter().copied()), mean(of_cell.iter().copied()));
        let along = unit(orientation(&corners));
        let (normal, orientation) = if corners.len() > 2 {
            let normal = scale(dot(along, away).signum(), along);
            (normal, normal)
        } else {
            let normal = unit(step(away, -dot(away, along), along));
            (normal, if corners.len() == 2 { cross(ring_normal(&of_cell), normal) } else { [0.0; 3] })
        };
        Self { cell: cell as u32, index, points, normal, orientation }
    }
}

/// The faces on a `side`, if there are any.
fn cover(
    side: &CellSide,
    faces: &[FaceKeys],
    at_key: &HashMap<Key, Vec<u32>>,
    merged: &Merged,
    rank: usize,
) -> Option<CoveredSide> {
    let points = &side.points;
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
        cell: side.cell,
        side: side.index,
        normal: side.normal,
        points: face.keys.iter().map(point_with).collect(),
        parts_cells: false,
        // Having the cell's very points counts for more than looking the right way.
        claim: 2 * u8::from(face.rank == rank && face.points.iter().all(|point| points.contains(point)))
            + u8::from(dot(face.orientation, side.orientation) > 0.0),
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
    /// The faces that were written for this cell, which is one of so many `cells` with this side.
    fn own_backings(mut self, cells: usize) -> Vec<Backing> {
        let best = self.backings.iter().map(|backing| backing.claim).max();
        if cells > 1 && self.backings.iter().any(|backing| Some(backing.claim) != best) {
            self.backings.retain(|backing| Some(backing.claim) == best);
            self.backings.iter_mut().for_each(|backing| backing.parts_cells = true);
        }
        self.backings
    }

    /// How many faces lie on top of each other here: the fewest at any of the side's points.
    fn faces_deep(&self) -> usize {
        let points = || self.backings.iter().flat_map(|backing| backing.points.iter().flatten());
        points().map(|point| points().filter(|&other| other == point).count()).min().unwrap_or(0)
    }
}
