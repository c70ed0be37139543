//! The validated mesh. Each cell is one element or one polytope, with nodes in the element's order.

use serde::{Deserialize, Serialize};

use super::Revolution;
use crate::element::polytope::Polytope;
use crate::element::{Element, catalog};
use crate::memory;
use crate::point::Point;

/// What cells of one type and degree have in common.
#[derive(Clone, Copy)]
pub struct Kind {
    /// The VTK type of the cell that this came from.
    pub cell_type: u8,
    pub dimension: usize,
    /// `None` for polygons and polyhedra.
    pub element: Option<&'static Element>,
}

impl Kind {
    pub fn of_element(cell_type: u8, element: &'static Element) -> Self {
        Self { cell_type, dimension: element.dimension(), element: Some(element) }
    }

    fn is_same(&self, other: &Self) -> bool {
        let key = |kind: &Self| kind.element.map(|element| element.key);
        self.cell_type == other.cell_type && key(self) == key(other)
    }
}

/// What must be equal, besides the position, for two points to be merged.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct PointTag {
    pub part: u64,
    pub global_id: u64,
}

#[derive(Clone, Default)]
pub struct Cells {
    pub points: Vec<Point>,
    /// The relative rounding error of the coordinates.
    pub epsilon: f64,
    /// The denominator of rational cells at each point. Empty if there are none.
    pub weights: Vec<f64>,
    /// Points of different parts (regions, separate blocks) are never joined. Empty if all are 0.
    pub parts: Vec<u64>,
    /// Global ids. Empty if there are none.
    pub ids: Vec<u64>,
    /// Which side of a fold each point is on; 0 where there is no fold. Empty if points are not split at folds.
    pub sheets: Vec<u64>,
    pub revolution: Option<Revolution>,

    pub kinds: Vec<Kind>,
    /// Each cell's index into `kinds`.
    pub kind_of: Vec<u16>,
    /// Cell `c` has the nodes `connectivity[offsets[c]..offsets[c + 1]]`.
    pub offsets: Vec<u32>,
    pub connectivity: Vec<u32>,
    /// The input cell that each came from. Empty if they are the input's cells.
    pub sources: Vec<u32>,
    /// Ghost and hidden cells. Empty if there are none.
    pub hidden: Vec<bool>,
    /// For each polytope, each face's node count and then its nodes' places in the cell.
    pub faces: Vec<u16>,
    /// Where each cell starts in `faces`. Empty if there are no polytopes.
    pub face_offsets: Vec<usize>,
}

impl Cells {
    pub fn empty() -> Self {
        Self { offsets: vec![0], ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.kind_of.len()
    }

    #[inline(always)]
    pub fn nodes(&self, cell: usize) -> &[u32] {
        &self.connectivity[self.offsets[cell] as usize..self.offsets[cell + 1] as usize]
    }

    pub fn positions(&self, cell: usize) -> impl Iterator<Item = Point> + Clone {
        self.nodes(cell).iter().map(|&point| self.points[point as usize])
    }

    /// The points at an element's corners, in its shape's order, or all points of a polytope.
    pub fn corners(&self, cell: usize) -> impl Iterator<Item = u32> {
        let (nodes, element) = (self.nodes(cell), self.kind(cell).element);
        (0..element.map_or(nodes.len(), |element| element.corners.len()))
            .map(move |corner| nodes[element.map_or(corner, |element| element.corners[corner])])
    }

    pub fn corner_positions(&self, cell: usize) -> Vec<Point> {
        self.corners(cell).map(|point| self.points[point as usize]).collect()
    }

    #[inline(always)]
    pub fn kind(&self, cell: usize) -> &Kind {
        &self.kinds[usize::from(self.kind_of[cell])]
    }

    #[inline(always)]
    pub fn source(&self, cell: usize) -> usize {
        self.sources.get(cell).map_or(cell, |&source| source as usize)
    }

    #[inline(always)]
    pub fn is_hidden(&self, cell: usize) -> bool {
        self.hidden.get(cell) == Some(&true)
    }

    #[inline(always)]
    pub fn part(&self, point: usize) -> u64 {
        self.parts.get(point).copied().unwrap_or(0)
    }

    /// Only points with equal tags may be merged.
    #[inline(always)]
    pub fn tag(&self, point: usize) -> PointTag {
        PointTag { part: self.part(point), global_id: self.ids.get(point).copied().unwrap_or(0) }
    }

    /// Whether a point has been split at a fold.
    pub fn has_folds(&self) -> bool {
        self.sheets.iter().any(|&sheet| sheet != 0)
    }

    pub fn is_rational(&self, kind: &Kind) -> bool {
        !self.weights.is_empty() && catalog::is_bezier(kind.cell_type)
    }

    /// A polygon's edges or a polyhedron's faces, as places in the cell.
    pub fn faces(&self, cell: usize) -> impl Iterator<Item = &[u16]> {
        let mut rest = &self.faces[self.face_offsets[cell]..self.face_offsets[cell + 1]];
        std::iter::from_fn(move || {
            let &count = rest.split_off_first()?;
            Some(rest.split_off(..usize::from(count)).expect("a face's nodes follow its count"))
        })
    }

    pub fn polytope(&self, cell: usize) -> Polytope {
        // A list that had to grow would make the threads wait for each other in the allocator.
        let (mut faces, dimension) = (Vec::with_capacity(self.faces(cell).count()), self.kind(cell).dimension);
        faces.extend(self.faces(cell));
        let polytope = Polytope::new(self.positions(cell), &faces, dimension);
        match self.revolution {
            Some(revolution) => {
                polytope.revolved(self.positions(cell).map(|at| revolution.weight(at[revolution.radial])))
            }
            None => polytope,
        }
    }

    /// The points of the cells that are not hidden, once for each cell.
    pub fn visible_points(&self) -> impl Iterator<Item = usize> {
        let visible = (0..self.len()).filter(|&cell| !self.is_hidden(cell));
        visible.flat_map(|cell| self.nodes(cell)).map(|&point| point as usize)
    }

    /// The index of `kind`, which is added if it is new.
    pub fn intern(&mut self, kind: Kind) -> u16 {
        let known = self.kinds.iter().position(|other| other.is_same(&kind));
        known.unwrap_or_else(|| {
            self.kinds.push(kind);
            self.kinds.len() - 1
        }) as u16
    }

    /// Adds `other`'s points and cells. Its input cells start at `first_source`.
    pub fn append(&mut self, other: Self, first_source: usize) {
        if self.points.is_empty() && first_source == 0 {
            *self = other;
            return;
        }
        let points = Lengths { first: self.points.len(), second: other.points.len() };
        let cells = Lengths { first: self.len(), second: other.len() };
        if !(self.sources.is_empty() && other.sources.is_empty() && first_source == self.len()) {
            let implied = self.sources.len() as u32..cells.first as u32;
            memory::extend(&mut self.sources, implied);
            memory::extend(&mut self.sources, (0..other.len()).map(|cell| (first_source + other.source(cell)) as u32));
        }
        if !(self.face_offsets.is_empty() && other.face_offsets.is_empty()) {
            memory::resize(&mut self.face_offsets, cells.first + 1, 0);
            let end = |cell: usize| self.faces.len() + other.face_offsets.get(cell + 1).unwrap_or(&0);
            memory::extend(&mut self.face_offsets, (0..other.len()).map(end));
            memory::extend(&mut self.faces, other.faces.iter().copied());
        }
        let kinds: Vec<u16> = other.kinds.iter().map(|&kind| self.intern(kind)).collect();
        memory::extend(&mut self.kind_of, other.kind_of.iter().map(|&kind| kinds[usize::from(kind)]));
        let start = self.connectivity.len() as u32;
        memory::extend(&mut self.offsets, other.offsets[1..].iter().map(|offset| start + offset));
        memory::extend(&mut self.connectivity, other.connectivity.iter().map(|point| points.first as u32 + point));
        memory::extend(&mut self.points, other.points);
        self.epsilon = self.epsilon.max(other.epsilon);
        append_optional(&mut self.weights, other.weights, points, 1.0);
        append_optional(&mut self.parts, other.parts, points, 0);
        append_optional(&mut self.ids, other.ids, points, 0);
        append_optional(&mut self.sheets, other.sheets, points, 0);
        append_optional(&mut self.hidden, other.hidden, cells, false);
    }
}

/// The lengths that two optional arrays stand for.
#[derive(Clone, Copy)]
pub struct Lengths {
    pub first: usize,
    pub second: usize,
}

/// Joins two arrays of the given lengths, either of which may be empty to mean `default` throughout.
pub fn append_optional<T: Clone>(first: &mut Vec<T>, second: Vec<T>, lengths: Lengths, default: T) {
    if !(first.is_empty() && second.is_empty()) {
        memory::resize(first, lengths.first, default.clone());
        memory::extend(first, second);
        memory::resize(first, lengths.first + lengths.second, default);
    }
}
