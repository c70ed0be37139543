//! Searches the open faces for fine ones that lie on coarse ones.

use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree, SelectionFunction};

use super::contact::{ON_FACE, Verdict, judge};
use super::face::Face;
use super::open_faces::open_faces;
use super::{Merged, Selection, Tie, home};
use crate::error::Result;
use crate::interval::Interval;
use crate::parallel::Context;
use crate::point::{Bounds, Point, cross, dot, norm, sub, unit};

/// Faces that could cover a coarse one this many times are a crowd, as around a fan of slivers.
const CROWD: f64 = 64.0;

type Centre<'a> = GeomWithData<Point, &'a Face>;

/// Faces that nearly match a neighbour but cannot be tied to it.
#[derive(Clone, Copy)]
pub struct Unmatched {
    pub count: u64,
    pub example: Point,
}

/// Collective. The rank that has a coarse face finds the nodes that hang on it.
pub fn find_hanging_nodes(
    selection: Selection,
    merged: &Merged,
    context: &Context,
) -> Result<(Vec<Tie>, Option<Unmatched>)> {
    if selection.dimension < 2 || !merged.continuous {
        return Ok((Vec::new(), None));
    }
    let faces = open_faces(selection, merged, context)?;
    let mut verdicts = Vec::new();
    // In a solid only opposed faces can touch, so each direction searches its opposite alone.
    let directions = if selection.dimension == 3 { (0..6).map(Some).collect() } else { vec![None] };
    for direction in directions {
        let is_coarse = |face: &&Face| {
            home(face.cell) == context.rank && direction.is_none_or(|d| main_direction(face.normal) == d)
        };
        let coarse: Vec<&Face> = faces.iter().filter(is_coarse).collect();
        let reach = coarse.iter().fold(Bounds::EMPTY, |all, face| all.union(face.reach()));
        let fine = faces
            .iter()
            .filter(|face| direction.is_none_or(|d| along(face.normal, d) < -0.05) && reach.contains(face.centre));
        let tree = RTree::bulk_load(fine.map(|face| GeomWithData::new(face.centre, face)).collect());
        verdicts.extend(context.threads.map(coarse.chunks(512).filter(|_| tree.size() > 0), |chunk| {
            let mut verdict = Verdict::default();
            for coarse in chunk {
                judge(coarse, faces_near(coarse, &tree).into_iter(), merged.allows_cracks, &mut verdict);
            }
            verdict
        }));
    }
    let count = context.count(verdicts.iter().map(|verdict| verdict.unmatched.len()).sum())?;
    let example = context.first(verdicts.iter().find_map(|verdict| verdict.unmatched.first().copied()))?;
    let ties = verdicts.into_iter().flat_map(|verdict| verdict.ties).collect();
    Ok((ties, example.map(|(_, example)| Unmatched { count, example })))
}

/// The faces whose centres are within reach of a coarse one or, in a crowd, only those right on it.
fn faces_near<'a>(coarse: &Face, tree: &RTree<Centre<'a>>) -> Vec<&'a Face> {
    let up_to_a_crowd = |centres: &mut dyn Iterator<Item = &Centre<'a>>| {
        let (mut faces, mut covers) = (Vec::new(), 0.0);
        while let Some(centre) = centres.next().filter(|_| covers < CROWD) {
            covers += (centre.data.measure / coarse.measure).min(1.0);
            faces.push(centre.data);
        }
        (faces, covers >= CROWD)
    };
    match up_to_a_crowd(&mut tree.locate_in_envelope(coarse.reach().envelope())) {
        (faces, false) => faces,
        _ => up_to_a_crowd(&mut tree.locate_with_selection_function(Hull::of(coarse))).0,
    }
}

/// A box that is turned to fit a face: three axes, each with the range along it.
struct Hull([(Point, Interval); 3]);

impl Hull {
    fn of(face: &Face) -> Self {
        let chords = face.points.iter().map(|&point| sub(point, face.points[0]));
        let along = unit(chords.max_by(|&a, &b| norm(a).total_cmp(&norm(b))).unwrap_or_default());
        Self([face.normal, along, cross(face.normal, along)].map(|axis| {
            let range = Interval::of(face.points.iter().map(|&point| dot(point, axis)));
            // A curved face reaches beyond its nodes.
            let margin = 0.25 * range.width() + ON_FACE * face.width() + 2.0 * face.rounding;
            (axis, Interval { low: range.low - margin, high: range.high + margin })
        }))
    }

    fn meets(&self, low: Point, high: Point) -> bool {
        self.0.iter().all(|&(axis, range)| {
            let (middle, radius) =
                (0.5 * (dot(low, axis) + dot(high, axis)), 0.5 * dot(sub(high, low), axis.map(f64::abs)));
            middle - radius <= range.high && middle + radius >= range.low
        })
    }
}

impl<'a> SelectionFunction<Centre<'a>> for Hull {
    fn should_unpack_parent(&self, envelope: &AABB<Point>) -> bool {
        self.meets(envelope.lower(), envelope.upper())
    }

    fn should_unpack_leaf(&self, leaf: &Centre<'a>) -> bool {
        self.meets(*leaf.geom(), *leaf.geom())
    }
}

/// The component along +x, -x, +y, -y, +z or -z.
fn along(normal: Point, direction: usize) -> f64 {
    if direction.is_multiple_of(2) { normal[direction / 2] } else { -normal[direction / 2] }
}

fn main_direction(normal: Point) -> usize {
    (0..6).max_by(|&a, &b| along(normal, a).total_cmp(&along(normal, b))).unwrap_or(0)
}
