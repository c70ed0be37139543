//! The true boundary: the open faces that nothing lies against.

use hashbrown::HashSet;

use crate::error::Result;
use crate::lists::Lists;
use crate::memory;
use crate::parallel::Context;
use crate::point::Point;
use crate::topology::faces::Face;
use crate::topology::{Merged, home};

/// This rank's part. Cuts between ranks, periodic sides and the faces between coarse and fine cells are no boundary.
#[derive(Default)]
pub struct Boundary {
    pub faces: Vec<BoundaryFace>,
    /// By face.
    pub points: Lists<u32>,
}

pub struct BoundaryFace {
    /// Of length one, out of the mesh.
    pub normal: Point,
    pub diameter: f64,
    /// That of the cell behind it.
    pub thickness: f64,
}

impl Boundary {
    /// Collective: those of the `open` faces that are not among the `tied` ones of any rank.
    pub fn new(open: &[Face], tied: &[&Face], merged: &Merged, context: &Context) -> Result<Self> {
        let tied = context.post(tied.iter().map(|face| (home(face.cell), face.signature)))?;
        memory::expect(2 * size_of_val(&tied[..]));
        let tied: HashSet<u64> = tied.into_iter().map(|signature| signature.value).collect();
        let is_periodic =
            |face: &Face| merged.periodicity.as_ref().is_some_and(|found| found.has_side_with(merged, &face.nodes));
        let is_free = |face: &&Face| !(face.covered || tied.contains(&face.signature) || is_periodic(face));
        let mut boundary = Self { faces: memory::with_capacity(open.len()), points: Lists::default() };
        for face in open.iter().filter(|face| home(face.cell) == context.rank && face.depth > 0.0).filter(is_free) {
            boundary.faces.push(BoundaryFace {
                normal: face.normal,
                diameter: face.diameter,
                thickness: 2.0 * face.depth,
            });
            boundary.points.push(face.nodes.iter().copied());
        }
        Ok(boundary)
    }
}
