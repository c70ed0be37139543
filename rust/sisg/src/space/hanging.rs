//! Searches the open faces for fine ones that lie on coarse ones.

use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::constraints::Tie;
use super::contact::{Verdict, judge};
use super::faces::{Face, open_faces};
use super::{Merged, Selection, home};
use crate::error::Result;
use crate::parallel::Team;
use crate::point::{Bounds, Point};

/// Faces that nearly match a neighbour but cannot be tied to it.
#[derive(Clone, Copy)]
pub struct Unmatched {
    pub count: u64,
    pub example: Point,
}

/// Collective. The rank that has a coarse face finds the nodes that hang on it.
pub fn find(selection: Selection, merged: &Merged, team: &Team) -> Result<(Vec<Tie>, Option<Unmatched>)> {
    if selection.dimension < 2 || !merged.continuous {
        return Ok((Vec::new(), None));
    }
    let faces = open_faces(selection, merged, team)?;
    let mut verdicts = Vec::new();
    // In a solid only opposed faces can touch, so each direction searches its opposite alone.
    let directions = if selection.dimension == 3 { (0..6).map(Some).collect() } else { vec![None] };
    for direction in directions {
        let is_coarse =
            |face: &&Face| home(face.cell) == team.rank && direction.is_none_or(|d| main_direction(face.normal) == d);
        let coarse: Vec<&Face> = faces.iter().filter(is_coarse).collect();
        let reach = coarse.iter().fold(Bounds::EMPTY, |all, face| all.union(face.reach()));
        let fine = faces
            .iter()
            .filter(|face| direction.is_none_or(|d| along(face.normal, d) < -0.05) && reach.contains(face.centre));
        let tree = RTree::bulk_load(fine.map(|face| GeomWithData::new(face.centre, face)).collect());
        verdicts.extend(team.threads.map(coarse.chunks(512).filter(|_| tree.size() > 0), |chunk| {
            let mut verdict = Verdict::default();
            for coarse in chunk {
                let near = tree.locate_in_envelope(coarse.reach().envelope()).map(|entry| entry.data);
                judge(coarse, near, merged.allows_cracks, &mut verdict);
            }
            verdict
        }));
    }
    let count = team.count(verdicts.iter().map(|verdict| verdict.unmatched.len()).sum())?;
    let example = team.first(verdicts.iter().find_map(|verdict| verdict.unmatched.first().copied()))?;
    let ties = verdicts.into_iter().flat_map(|verdict| verdict.ties).collect();
    Ok((ties, example.map(|(_, example)| Unmatched { count, example })))
}

/// The component along +x, -x, +y, -y, +z or -z.
fn along(normal: Point, direction: usize) -> f64 {
    if direction.is_multiple_of(2) { normal[direction / 2] } else { -normal[direction / 2] }
}

fn main_direction(normal: Point) -> usize {
    (0..6).max_by(|&a, &b| along(normal, a).total_cmp(&along(normal, b))).unwrap_or(0)
}
