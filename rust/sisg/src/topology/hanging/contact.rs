//! Decides how the open faces near one coarse face relate to it.

use std::ops::Range;

use hashbrown::HashMap;

use super::foot::{Foot, foot};
use super::{Authority, Master, Tie};
use crate::element::Element;
use crate::memory;
use crate::point::{Point, distance, dot, norm, sub};
use crate::topology::Key;
use crate::topology::faces::{Face, REACH};

/// A node this close to a face, as a share of the face's width, is on it: files round coordinates by less.
pub const ON_FACE: f64 = 1e-4;
/// [`REACH`] for simplices, where a thin hole looks just like a hanging node off its face.
const SIMPLEX_REACH: f64 = 0.02;
/// Faces this close, as a share of the coarse one's width, were meant to match.
const NEAR_MISS: f64 = 0.05;
/// A gap counts as none only below this share of the fine face's width, so that tiny faces are not drawn in.
const FINE_CLEARANCE: f64 = 0.1;
/// The total measure of faces that refine a coarse one, as a share of its own. Bulging adds more than it takes.
const TILED_MEASURE: Range<f64> = 0.95..1.25;
/// Faces that lie on a coarse one leave no room for others if they have this share of its measure.
const FLUSH_MEASURE: f64 = 0.999;
/// Normals with a lower cosine face each other, even where the boundary is strongly curved.
const OPPOSED_COSINE: f64 = -0.5;
/// Normals with a lower cosine belong to faces that are parallel enough to have been meant to match.
const PARALLEL_COSINE: f64 = -0.95;
/// A face with more than this share of another's measure cannot lie within it, even if it bulges.
const LARGEST_FINE_MEASURE: f64 = 1.05;
/// A face is finer than another below this share of its measure, so that rounding never ranks equal faces.
const FINER_MEASURE: f64 = 0.99;

/// A face whose centre lies over the coarse one.
struct Contact<'a> {
    face: &'a Face,
    /// The vector from the coarse face to this face's centre.
    centre_gap: Point,
    /// The nodes that the coarse face lacks.
    extra_nodes: Vec<ExtraNode>,
    /// The greatest distance of one of those from the coarse face.
    largest_gap: f64,
    /// Whether the face is smaller or of a higher degree, so that its nodes would follow the coarse face.
    finer: bool,
    /// Whether the two faces look at each other.
    opposed: bool,
}

impl Contact<'_> {
    /// Whether the two faces share a node.
    fn adjoins(&self) -> bool {
        self.extra_nodes.len() < self.face.keys.len()
    }
}

/// A node that may hang, with its foot on the coarse face.
struct ExtraNode {
    key: Key,
    foot: Foot,
}

#[derive(Default)]
pub struct Verdict<'a> {
    /// The ties to coarse faces that finer ones cover from corner to corner.
    pub ties: Vec<Tie>,
    /// The coarse and the fine faces of those ties.
    pub tied: Vec<&'a Face>,
    /// The coarse faces that finer ones cover with no gap, and those finer ones.
    pub flush: Vec<&'a Face>,
    /// Faces that seem to refine a coarse one, though they bulge from it.
    pub bulging: Vec<PartialContact<'a>>,
    pub partial: Vec<PartialContact<'a>>,
    pub near_misses: Vec<NearMiss<'a>>,
}

/// A face and the ties that it would have to a coarse one, as where a small block stands on a large one.
pub struct PartialContact<'a> {
    pub coarse: &'a Face,
    pub face: &'a Face,
    pub ties: Vec<Tie>,
}

/// A face that nearly matches a coarse one.
pub struct NearMiss<'a> {
    pub coarse: &'a Face,
    pub face: &'a Face,
    pub finer: bool,
    /// Whether the two could be the sides of a thin wall.
    pub may_be_wall: bool,
}

/// Adds to `verdict` the nodes of the faces `near` that hang on `coarse`, and the faces that nearly match it.
pub fn judge<'a>(
    coarse: &'a Face,
    near: impl Iterator<Item = &'a Face>,
    allows_cracks: bool,
    verdict: &mut Verdict<'a>,
) {
    let mut near: Vec<&Face> = near.filter(|face| may_touch(coarse, face)).collect();
    let Some(element) = coarse.element.filter(|_| !near.is_empty()).map(Element::get) else { return };
    if element.degree == 1 && !allows_cracks {
        drop_distant(coarse, &mut near);
    }
    let contacts: Vec<Contact> = near.into_iter().filter_map(|face| contact(coarse, element, face)).collect();
    let on_face = ON_FACE * coarse.width() + coarse.rounding;
    // Where the numbering says what is joined, bodies that share no point only touch.
    let is_apart = || {
        !contacts.iter().any(Contact::adjoins)
            || contacts
                .iter()
                .any(|contact| runs_along(coarse, contact) && doubles_corner(coarse, contact.face, on_face))
    };
    if allows_cracks && is_apart() {
        return;
    }
    let is_exposed = |contact: &Contact| contact.opposed && !contact.face.covered;
    let may_refine =
        |contact: &Contact| is_exposed(contact) && contact.finer && contact.largest_gap <= REACH * coarse.diameter;
    let is_refined =
        tile(coarse, contacts.iter().filter(|contact| may_refine(contact)).map(|contact| contact.face).collect());
    let is_covered = is_refined
        || tile(
            coarse,
            contacts
                .iter()
                .filter(|contact| contact.finer && contact.largest_gap <= on_face)
                .map(|contact| contact.face)
                .collect(),
        );
    let reach = if coarse.among_simplices { SIMPLEX_REACH } else { REACH } * coarse.diameter;
    let lies_on_face = |contact: &Contact| {
        // Thin cells bring unrelated faces close together, so the gap must be small beside both cells too.
        let clearance = (0.5 * coarse.depth.min(contact.face.depth)).min(FINE_CLEARANCE * contact.face.width());
        contact.finer && contact.largest_gap <= on_face.min(clearance)
    };
    let lying = || contacts.iter().filter(|contact| lies_on_face(contact)).map(|contact| contact.face);
    if is_covered && lying().map(|face| face.measure).sum::<f64>() >= FLUSH_MEASURE * coarse.measure {
        memory::extend(&mut verdict.flush, lying().chain([coarse]));
    }
    for contact in contacts {
        let refines = is_refined && may_refine(&contact);
        let lies_on_face = lies_on_face(&contact);
        let (face, finer) = (contact.face, contact.finer);
        if lies_on_face || (refines && contact.largest_gap <= reach) {
            let ties = contact.extra_nodes.into_iter().map(|node| tie(coarse, node));
            if !lies_on_face {
                verdict.bulging.push(PartialContact { coarse, face, ties: ties.collect() });
            } else if is_covered {
                memory::extend(&mut verdict.ties, ties);
                verdict.tied.extend([coarse, face]);
            } else if ties.len() > 0 {
                verdict.partial.push(PartialContact { coarse, face, ties: ties.collect() });
            }
        } else if refines || (is_exposed(&contact) && grazes(coarse, &contact)) {
            verdict.near_misses.push(NearMiss { coarse, face, finer, may_be_wall: !refines });
        }
    }
}

/// Unless the faces `near` may tile a straight face, only those close to its plane matter. That spares most projections.
fn drop_distant(coarse: &Face, near: &mut Vec<&Face>) {
    if coarse.keys.iter().all(|key| near.iter().any(|face| face.keys.contains(key))) {
        return;
    }
    let height = |point: Point| dot(sub(point, coarse.centre), coarse.normal).abs();
    let warp = coarse.points.iter().map(|&point| height(point)).fold(0.0, f64::max);
    near.retain(|face| height(face.centre) <= warp + NEAR_MISS * coarse.width() + coarse.rounding);
}

fn tie(coarse: &Face, node: ExtraNode) -> Tie {
    Tie {
        node: node.key,
        masters: coarse.keys.iter().zip(node.foot.basis).map(|(&key, weight)| Master { key, weight }).collect(),
        authority: Authority { face_measure: coarse.measure, face_nodes: coarse.keys.len() },
    }
}

/// Whether `face` has an unmerged corner within `tolerance` of a corner of the coarse face, as across a crack.
fn doubles_corner(coarse: &Face, face: &Face, tolerance: f64) -> bool {
    let mut unmerged = face.corners.iter().filter(|&&node| !coarse.keys.contains(&face.keys[node]));
    unmerged.any(|&node| {
        coarse.corners.iter().any(|&corner| distance(coarse.points[corner], face.points[node]) <= tolerance)
    })
}

/// An edge that leaves the end of a coarse one at a sharp angle, as beyond a fold, is not the other lip of a crack.
fn runs_along(coarse: &Face, contact: &Contact) -> bool {
    coarse.corners.len() > 2 || contact.largest_gap <= REACH * contact.face.diameter
}

/// Whether `faces` form one sheet that ends at the coarse face's corners. They then refine it, even
/// if they bulge on a curved domain. The walls of a groove in the boundary do not pass.
fn tile(coarse: &Face, faces: Vec<&Face>) -> bool {
    let covered = faces.iter().map(|face| face.measure).sum::<f64>() / coarse.measure;
    if !TILED_MEASURE.contains(&covered) {
        return false;
    }
    let mut sheets = memory::disjoint_sets::<usize>(faces.len());
    let mut first_user = HashMap::new();
    for (index, face) in faces.iter().enumerate() {
        for &key in &face.keys {
            sheets.union(index, *first_user.entry(key).or_insert(index));
        }
    }
    (0..faces.len()).all(|index| sheets.equiv(0, index))
        && coarse.corners.iter().all(|&corner| first_user.contains_key(&coarse.keys[corner]))
}

/// Whether a face that is not tied lies so closely against the coarse one that they were meant to match.
fn grazes(coarse: &Face, contact: &Contact) -> bool {
    // The far side of a thin plate or of a sharp fin is near too, but lies behind.
    let overlap = if contact.adjoins() { ON_FACE * coarse.width() } else { 0.5 * coarse.depth.min(contact.face.depth) };
    !contact.extra_nodes.is_empty()
        && dot(coarse.normal, contact.face.normal) < PARALLEL_COSINE
        && norm(contact.centre_gap) <= NEAR_MISS * coarse.width()
        && dot(contact.centre_gap, coarse.normal) > -overlap
}

fn is_opposed(coarse: &Face, face: &Face) -> bool {
    dot(coarse.normal, face.normal) < OPPOSED_COSINE
}

fn may_touch(coarse: &Face, face: &Face) -> bool {
    // A surface can fold at an edge, so edges need not face each other.
    (is_opposed(coarse, face) || coarse.corners.len() == 2)
        && face.cell != coarse.cell
        && face.part == coarse.part
        && face.measure <= LARGEST_FINE_MEASURE * coarse.measure
}

/// How `face` lies against the coarse one, or `None` if it is not over it and within reach.
fn contact<'a>(coarse: &Face, element: &Element, face: &'a Face) -> Option<Contact<'a>> {
    let centre = foot(coarse, element, face.centre);
    if !centre.inside || norm(centre.gap) > REACH * coarse.diameter {
        return None;
    }
    // A face with all the coarse corners can only hang on it by having a higher degree.
    let spans = coarse.corners.iter().all(|&corner| face.keys.contains(&coarse.keys[corner]));
    if spans && (face.keys.len() < coarse.keys.len() || face.corners.len() > coarse.corners.len()) {
        return None;
    }
    let extra_nodes = face.keys.iter().zip(&face.points).filter(|(key, _)| !coarse.keys.contains(key));
    let extra_nodes: Vec<ExtraNode> =
        extra_nodes.map(|(&key, &point)| ExtraNode { key, foot: foot(coarse, element, point) }).collect();
    Some(Contact {
        face,
        centre_gap: centre.gap,
        largest_gap: extra_nodes.iter().map(|node| norm(node.foot.gap)).fold(0.0, f64::max),
        extra_nodes,
        finer: if spans { face.keys.len() > coarse.keys.len() } else { face.measure < FINER_MEASURE * coarse.measure },
        opposed: is_opposed(coarse, face),
    })
}
