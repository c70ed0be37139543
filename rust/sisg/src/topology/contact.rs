//! Decides how the open faces near one coarse face relate to it.

use hashbrown::HashMap;
use petgraph::unionfind::UnionFind;

use super::face::{Face, REACH};
use super::{Key, Tie};
use crate::element::Element;
use crate::point::{Point, distance, dot, dual_basis, mean, norm, sub};

/// A node this close to a face, as a share of the face's width, is on it.
pub const ON_FACE: f64 = 1e-4;
/// [`REACH`] for simplices, where a thin hole looks just like a hanging node off its face.
const SIMPLEX_REACH: f64 = 0.02;
/// Faces this close, as a share of the coarse one's width, were meant to match.
const NEAR_MISS: f64 = 0.05;

/// The point of a face that is nearest to a given one.
struct Foot {
    /// Whether the given point lies over the face, not beside it.
    inside: bool,
    /// From the foot to the given point.
    gap: Point,
    basis: Vec<f64>,
}

fn foot(face: &Face, element: &Element, point: Point) -> Foot {
    let (shape, target) = (element.shape, sub(point, face.points[0]));
    let centre = mean(shape.corners().iter().copied());
    let nearest =
        (0..element.len()).min_by(|&a, &b| distance(face.points[a], point).total_cmp(&distance(face.points[b], point)));
    // Gauss-Newton. It starts off the nodes, where a collapsed face has no tangents.
    let mut at = nearest
        .filter(|_| element.degree > 1)
        .map_or(centre, |node| [0, 1, 2].map(|k| 0.95 * element.nodes[node][k] + 0.05 * centre[k]));
    let (mut spot, mut wanted) = (face.evaluate(element, at), at);
    for _ in 0..30 {
        let dual = dual_basis(spot.tangents, shape.dimension());
        let next = [0, 1].map(|k| at[k] + dot(dual[k], sub(target, spot.offset)));
        if !(next[0] + next[1]).is_finite() {
            break;
        }
        wanted = [next[0], next[1], 0.0];
        if distance(shape.clamp(wanted), at) < 1e-14 {
            break;
        }
        at = shape.clamp(wanted);
        spot = face.evaluate(element, at);
    }
    Foot { inside: distance(wanted, at) < 1e-6, gap: sub(target, spot.offset), basis: spot.basis }
}

/// A face whose centre lies over the coarse one.
struct Contact<'a> {
    face: &'a Face,
    centre_gap: Point,
    /// The nodes that the coarse face lacks.
    strangers: Vec<(Key, Foot)>,
    largest_gap: f64,
    /// Whether the coarse face's polynomials would be the ones to rule.
    finer: bool,
    opposed: bool,
}

#[derive(Default)]
pub struct Verdict {
    pub ties: Vec<Tie>,
    /// The centres of faces that nearly match.
    pub unmatched: Vec<Point>,
}

pub fn judge<'a>(coarse: &Face, near: impl Iterator<Item = &'a Face>, allows_cracks: bool, verdict: &mut Verdict) {
    let mut near = near.filter(|face| may_touch(coarse, face)).peekable();
    let Some(element) = coarse.element.filter(|_| near.peek().is_some()).map(Element::get) else { return };
    let contacts: Vec<Contact> = near.filter_map(|face| contact(coarse, element, face)).collect();
    let on_face = ON_FACE * coarse.width() + coarse.rounding;
    let doubles_corner = |face: &Face| {
        let mut strangers = face.corners.iter().filter(|&&node| !coarse.keys.contains(&face.keys[node]));
        strangers.any(|&node| {
            coarse.corners.iter().any(|&corner| distance(coarse.points[corner], face.points[node]) <= on_face)
        })
    };
    if allows_cracks && contacts.iter().any(|contact| doubles_corner(contact.face)) {
        return;
    }
    let suspect = |contact: &Contact| contact.opposed && !contact.face.covered;
    let lines = |contact: &Contact| suspect(contact) && contact.finer && contact.largest_gap <= REACH * coarse.diameter;
    let is_refined =
        tile(coarse, contacts.iter().filter(|contact| lines(contact)).map(|contact| contact.face).collect());
    let reach = if coarse.among_simplices { SIMPLEX_REACH } else { REACH } * coarse.diameter;
    for contact in contacts {
        let refines = is_refined && lines(&contact);
        // Thin cells bring faces close together that have nothing to do with each other.
        let clearance = (0.5 * coarse.depth.min(contact.face.depth)).min(0.1 * contact.face.width());
        if (contact.finer && contact.largest_gap <= on_face.min(clearance)) || (refines && contact.largest_gap <= reach)
        {
            verdict.ties.extend(contact.strangers.into_iter().map(|(node, foot)| Tie {
                node,
                terms: coarse.keys.iter().copied().zip(foot.basis).collect(),
                authority: (coarse.measure, -(coarse.keys.len() as f64)),
            }));
            continue;
        }
        if refines || (suspect(&contact) && grazes(coarse, &contact)) {
            verdict.unmatched.push(contact.face.centre);
        }
    }
}

/// Whether `faces` form one sheet that ends at the coarse face's corners. They then refine it, even
/// if they bulge on a curved domain. The walls of a groove in the boundary do not pass.
fn tile(coarse: &Face, faces: Vec<&Face>) -> bool {
    let covered = faces.iter().map(|face| face.measure).sum::<f64>() / coarse.measure;
    if !(0.95..1.25).contains(&covered) {
        return false;
    }
    let (mut sheets, mut first_user) = (UnionFind::<usize>::new(faces.len()), HashMap::new());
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
    let adjoins = contact.strangers.len() < contact.face.keys.len();
    let overlap = if adjoins { ON_FACE * coarse.width() } else { 0.5 * coarse.depth.min(contact.face.depth) };
    !contact.strangers.is_empty()
        && dot(coarse.normal, contact.face.normal) < -0.95
        && norm(contact.centre_gap) <= NEAR_MISS * coarse.width()
        && dot(contact.centre_gap, coarse.normal) > -overlap
}

fn is_opposed(coarse: &Face, face: &Face) -> bool {
    dot(coarse.normal, face.normal) < -0.5
}

fn may_touch(coarse: &Face, face: &Face) -> bool {
    // A surface can fold at an edge, so edges need not face each other.
    (is_opposed(coarse, face) || coarse.corners.len() == 2)
        && face.cell != coarse.cell
        && face.part == coarse.part
        && face.measure <= 1.05 * coarse.measure
}

fn contact<'a>(coarse: &Face, element: &Element, face: &'a Face) -> Option<Contact<'a>> {
    let centre = foot(coarse, element, face.centre);
    if !centre.inside || norm(centre.gap) > REACH * coarse.diameter {
        return None;
    }
    let spans = coarse.corners.iter().all(|&corner| face.keys.contains(&coarse.keys[corner]));
    if spans && (face.keys.len() < coarse.keys.len() || face.corners.len() > coarse.corners.len()) {
        return None;
    }
    let strangers = face.keys.iter().zip(&face.points).filter(|(key, _)| !coarse.keys.contains(key));
    let strangers: Vec<(Key, Foot)> = strangers.map(|(&key, &point)| (key, foot(coarse, element, point))).collect();
    Some(Contact {
        face,
        centre_gap: centre.gap,
        largest_gap: strangers.iter().map(|(_, foot)| norm(foot.gap)).fold(0.0, f64::max),
        strangers,
        finer: if spans { face.keys.len() > coarse.keys.len() } else { face.measure < 0.99 * coarse.measure },
        opposed: is_opposed(coarse, face),
    })
}
