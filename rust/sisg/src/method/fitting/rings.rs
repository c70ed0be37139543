//! The rings of cells around one node, and the samples in them.

use std::iter::once;

use super::frame::Frame;
use super::key::Data;
use super::moments::PatchMoments;
use super::neighbourhood::Neighbourhood;
use super::sites::Datum;
use crate::lists::NONE;
use crate::memory;
use crate::point::{Point, sub};

/// A patch does not grow through a point with more cells than this, since all of their nodes' patches would.
const HUB: usize = 256;

/// A set of cells or nodes, which also lists its members in the order of their arrival.
struct Seen {
    /// A byte for each, since neighbours that shared a word would wait for each other.
    is_member: Vec<bool>,
    /// The first `count` are the members.
    list: Vec<u32>,
    count: usize,
}

impl Seen {
    fn new(count: usize) -> Self {
        Self { is_member: memory::zeros(count), list: Vec::new(), count: 0 }
    }

    fn members(&self) -> &[u32] {
        &self.list[..self.count]
    }

    /// Adds the items of all `lists`. No branch depends on which are new.
    #[inline(always)]
    fn add<'a>(&mut self, lists: impl Iterator<Item = &'a [u32]>) {
        // The known items are marked first and dropped afterwards. In one pass each would wait for the one before.
        let (is_member, mut end) = (&mut self.is_member[..], self.count);
        for items in lists {
            if self.list.len() < end + items.len() {
                self.list.resize(end + items.len(), 0);
            }
            for (entry, &item) in self.list[end..].iter_mut().zip(items) {
                *entry = item | (NONE * u32::from(std::mem::replace(&mut is_member[item as usize], true)));
            }
            end += items.len();
        }
        let (list, mut count) = (&mut self.list[..end], self.count);
        for index in self.count..end {
            let item = list[index];
            list[count] = item;
            count += usize::from(item != NONE);
        }
        self.count = count;
    }

    fn clear(&mut self) {
        let is_member = &mut self.is_member[..];
        self.list[..self.count].iter().for_each(|&item| is_member[item as usize] = false);
        self.count = 0;
    }
}

/// One node's patch. Its vectors are kept from one node to the next.
pub struct Patch<'a> {
    pub around: &'a Neighbourhood,
    data: Data,
    dimension: usize,
    pub origin: Point,
    /// The cells, ring after ring, and where each ring ends.
    cells: Seen,
    ring_ends: Vec<usize>,
    /// The nodes that the patch has grown through.
    nodes: Seen,
    /// The rings in use.
    pub rings: usize,
    /// Those of the first cells. They are gathered only for a frame.
    pub moments: PatchMoments,
    /// Point or Gauss data, with copies of a point next to each other.
    pub data_in_cells: Vec<Datum>,
    /// The distinct samples among those, from the node.
    pub offsets: Vec<Point>,
}

impl<'a> Patch<'a> {
    pub fn new(around: &'a Neighbourhood, data: Data, dimension: usize) -> Self {
        Self {
            around,
            data,
            dimension,
            origin: [0.0; 3],
            cells: Seen::new(around.sites.moments.len()),
            ring_ends: Vec::new(),
            nodes: Seen::new(around.point_count()),
            rings: 0,
            moments: PatchMoments::default(),
            data_in_cells: Vec::new(),
            offsets: Vec::new(),
        }
    }

    /// Moves on to the node at a point, which lies at `origin`.
    pub fn start(&mut self, point: u32, origin: Point) {
        self.cells.clear();
        self.nodes.clear();
        self.nodes.add(once(&[point][..]));
        self.cells.add(once(self.around.cells_at(point)));
        self.ring_ends.clear();
        self.ring_ends.extend([0, self.cells.count]);
        (self.origin, self.rings) = (origin, 1);
        self.moments.count = 0;
    }

    /// The cells of the rings in use.
    pub fn cells(&self) -> &[u32] {
        &self.cells.list[..self.ring_ends[self.rings]]
    }

    /// The most rings that it has had.
    pub fn grown_rings(&self) -> usize {
        self.ring_ends.len() - 1
    }

    /// The distinct samples in the rings in use.
    pub fn sample_count(&self) -> usize {
        match self.data {
            Data::Cells => self.cells().len(),
            Data::Samples => self.data_in_cells.len(),
            Data::Points | Data::GaussPoints(_) => self.offsets.len(),
        }
    }

    /// Uses so many rings. Returns whether the last added any cell.
    pub fn use_rings(&mut self, rings: usize) -> bool {
        while self.grown_rings() < rings {
            self.grow();
        }
        self.rings = rings;
        if self.data != Data::Cells {
            self.data_in_cells.clear();
            for &cell in &self.cells.list[..self.ring_ends[rings]] {
                self.data_in_cells.extend(self.around.sites.data(cell));
            }
        }
        if matches!(self.data, Data::Points | Data::GaussPoints(_)) {
            self.data_in_cells.sort_unstable_by_key(|datum| (datum.name, datum.tuple));
            self.offsets.clear();
            let distinct = copies(&self.data_in_cells, self.data);
            self.offsets.extend(distinct.map(|copies| sub(copies[copies.len() - 1].position, self.origin)));
        }
        self.ring_ends[rings] > self.ring_ends[rings - 1]
    }

    /// Adds the cells at the corners of the last ring.
    fn grow(&mut self) {
        let (rings, known) = (self.grown_rings(), self.nodes.count);
        let last_ring = &self.cells.list[self.ring_ends[rings - 1]..self.ring_ends[rings]];
        self.nodes.add(last_ring.iter().map(|&cell| self.around.corners(cell)));
        let at_corners = self.nodes.members()[known..].iter().map(|&corner| self.around.cells_at(corner));
        self.cells.add(at_corners.filter(|cells| cells.len() <= HUB));
        self.ring_ends.push(self.cells.count);
    }

    /// The frame of the rings in use. It brings [`moments`](Self::moments) up to date.
    pub fn frame(&mut self) -> Frame {
        let (sites, cells) = (&self.around.sites, &self.cells.list[..self.ring_ends[self.rings]]);
        if self.moments.count != cells.len() {
            self.moments.gather(&sites.moments, cells, self.origin);
        }
        Frame::new(&self.moments, cells.iter().map(|&cell| sites.directions[cell as usize]), self.dimension)
    }

    /// The cells' centroids, from the node, as of the last frame.
    pub fn centroids(&self) -> impl Iterator<Item = Point> + Clone {
        (0..self.moments.count).map(|index| self.moments.get(index).centroid)
    }

    /// Where the point or Gauss data of each cell lies, from the node.
    pub fn data_offsets(&self) -> impl Iterator<Item = Point> + Clone {
        self.data_in_cells.iter().map(|datum| sub(datum.position, self.origin))
    }

    /// Calls `visit` with each sample's index, each tuple that it stands for, and that tuple's share in it.
    pub fn for_each_tuple(&self, mut visit: impl FnMut(usize, u32, f64)) {
        if self.data == Data::Cells {
            let tuples = self.cells().iter().map(|&cell| self.around.sites.tuples[cell as usize]);
            return tuples.enumerate().for_each(|(sample, tuple)| visit(sample, tuple, 1.0));
        }
        // A sample is the mean of what the patch's cells hold at that point.
        for (sample, copies) in copies(&self.data_in_cells, self.data).enumerate() {
            for same in copies.chunk_by(|a, b| a.tuple == b.tuple) {
                visit(sample, same[0].tuple, same.len() as f64 / copies.len() as f64);
            }
        }
    }
}

/// The copies of each distinct sample in `sorted`. Only point data has any.
fn copies(sorted: &[Datum], data: Data) -> impl Iterator<Item = &[Datum]> {
    sorted.chunk_by(move |a, b| data == Data::Points && a.name == b.name)
}
