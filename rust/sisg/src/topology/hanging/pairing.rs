//! Finds the faces near each coarse one, in a search tree, and has them judged.

use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree, SelectionFunction};

use super::contact::{ON_FACE, Verdict, judge};
use crate::interval::Interval;
use crate::memory;
use crate::parallel::Context;
use crate::point::{Bounds, Point, cross, dot, norm, sub, unit};
use crate::topology::faces::Face;
use crate::topology::home;

/// A search stops once its faces could cover the coarse one this many times. Around a fan of slivers
/// it would otherwise take quadratic time.
const CROWD: f64 = 64.0;
/// A face opposed to a coarse one has a normal below this along the coarse one's main direction,
/// unless they meet at a steep angle. Faces at right angles to that direction stay out of the search.
const FACING_BACK: f64 = -0.05;
/// Coarse faces in one work item. Each needs a search and several projections, so an item has few.
const FACES_PER_ITEM: usize = 512;
/// A curved face reaches beyond its nodes by up to about this share of their range.
const BULGE: f64 = 0.25;

/// A face in a search tree, found by its centre.
type Centre<'a> = GeomWithData<Point, &'a Face>;

/// How the `faces` lie against those of them that are this rank's.
pub fn judge_all<'a>(faces: &'a [Face], dimension: usize, allows_cracks: bool, context: &Context) -> Verdict<'a> {
    let mut verdicts = Vec::new();
    // In a solid only opposed faces can touch. So the coarse faces are grouped by the main direction of
    // their normals, and each group searches only the faces that point back.
    let directions = if dimension == 3 { (0..6).map(Some).collect() } else { vec![None] };
    for direction in directions {
        let is_coarse = |face: &&Face| {
            home(face.cell) == context.rank && direction.is_none_or(|d| main_direction(face.normal) == d)
        };
        let coarse: Vec<&Face> = faces.iter().filter(is_coarse).collect();
        let reach = coarse.iter().fold(Bounds::EMPTY, |all, face| all.union(face.reach()));
        let fine = faces.iter().filter(|face| {
            direction.is_none_or(|d| along(face.normal, d) < FACING_BACK) && reach.contains(face.centre)
        });
        let tree = memory::tree(fine.map(|face| GeomWithData::new(face.centre, face)));
        verdicts.extend(context.threads.map(coarse.chunks(FACES_PER_ITEM).filter(|_| tree.size() > 0), |chunk| {
            let mut verdict = Verdict::default();
            for coarse in chunk {
                judge(coarse, faces_near(coarse, &tree).into_iter(), allows_cracks, &mut verdict);
            }
            verdict
        }));
    }
    let mut all = Verdict::default();
    for verdict in verdicts {
        memory::extend(&mut all.ties, verdict.ties);
        memory::extend(&mut all.tied, verdict.tied);
        memory::extend(&mut all.flush, verdict.flush);
        memory::extend(&mut all.bulging, verdict.bulging);
        memory::extend(&mut all.partial, verdict.partial);
        memory::extend(&mut all.near_misses, verdict.near_misses);
    }
    all
}

/// The faces whose centres are within reach of a coarse one or, in a crowd, only those right on it.
fn faces_near<'a>(coarse: &Face, tree: &RTree<Centre<'a>>) -> Vec<&'a Face> {
    let within_reach = Nearby::gather(coarse, tree.locate_in_envelope(coarse.reach().envelope()));
    if !within_reach.is_crowd {
        return within_reach.faces;
    }
    Nearby::gather(coarse, tree.locate_with_selection_function(OrientedBox::of(coarse))).faces
}

/// The faces that a search found before it ended or met a crowd.
struct Nearby<'a> {
    faces: Vec<&'a Face>,
    is_crowd: bool,
}

impl<'a> Nearby<'a> {
    fn gather<'t>(coarse: &Face, centres: impl Iterator<Item = &'t Centre<'a>>) -> Self
    where
        'a: 't,
    {
        let mut faces = Vec::new();
        let mut coverings = 0.0;
        for centre in centres {
            faces.push(centre.data);
            coverings += (centre.data.measure / coarse.measure).min(1.0);
            if coverings >= CROWD {
                return Self { faces, is_crowd: true };
            }
        }
        Self { faces, is_crowd: false }
    }
}

/// A box that is turned to fit a face.
struct OrientedBox {
    slabs: [Slab; 3],
}

/// The points whose component along `axis` is in `range`.
#[derive(Clone, Copy)]
struct Slab {
    axis: Point,
    range: Interval,
}

impl OrientedBox {
    fn of(face: &Face) -> Self {
        let chords = face.points.iter().map(|&point| sub(point, face.points[0]));
        let along = unit(chords.max_by(|&a, &b| norm(a).total_cmp(&norm(b))).unwrap_or_default());
        let slabs = [face.normal, along, cross(face.normal, along)].map(|axis| {
            let range = Interval::of(face.points.iter().map(|&point| dot(point, axis)));
            let margin = BULGE * range.width() + ON_FACE * face.width() + 2.0 * face.rounding;
            Slab { axis, range: Interval { low: range.low - margin, high: range.high + margin } }
        });
        Self { slabs }
    }

    /// Whether the axis-aligned box from `low` to `high` meets every slab.
    fn meets(&self, low: Point, high: Point) -> bool {
        self.slabs.iter().all(|&Slab { axis, range }| {
            let middle = 0.5 * (dot(low, axis) + dot(high, axis));
            let radius = 0.5 * dot(sub(high, low), axis.map(f64::abs));
            middle - radius <= range.high && middle + radius >= range.low
        })
    }
}

impl<'a> SelectionFunction<Centre<'a>> for OrientedBox {
    fn should_unpack_parent(&self, envelope: &AABB<Point>) -> bool {
        self.meets(envelope.lower(), envelope.upper())
    }

    fn should_unpack_leaf(&self, leaf: &Centre<'a>) -> bool {
        self.meets(*leaf.geom(), *leaf.geom())
    }
}

/// The component along a direction. Directions 0 to 5 are +x, -x, +y, -y, +z and -z.
fn along(normal: Point, direction: usize) -> f64 {
    if direction.is_multiple_of(2) { normal[direction / 2] } else { -normal[direction / 2] }
}

fn main_direction(normal: Point) -> usize {
    (0..6).max_by(|&a, &b| along(normal, a).total_cmp(&along(normal, b))).unwrap_or(0)
}
