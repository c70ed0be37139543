//! Searches the open faces for fine ones that lie on coarse ones.

use std::collections::{BTreeMap, BTreeSet};

use super::chains::resolve_chains;
use super::contact::Verdict;
use super::pairing::judge_all;
use super::seam::ties_across;
use super::unmatched::{Unmatched, drop_bystanders, untie_sliding, without_thin_walls};
use super::{Boundary, Master, Tie};
use crate::error::Result;
use crate::index::{MeshIndex, Selection};
use crate::parallel::Context;
use crate::topology::faces::open_faces;
use crate::topology::{Key, Merged, home};

/// The nodes that hang, and what they follow.
#[derive(Default)]
pub struct Ties {
    /// The masters of each hanging node that this rank has. None of them hangs itself.
    pub masters: BTreeMap<Key, Vec<Master>>,
    /// These two are the same on all ranks.
    pub hanging_count: u64,
    pub unmatched: Option<Unmatched>,
    /// What is left of the open faces. It is empty on curves, and in a discontinuous space.
    pub boundary: Boundary,
}

impl Ties {
    /// Collective: the ties among the `selection`, which is that of the `index` or a part of it.
    pub fn find(index: MeshIndex, selection: Selection, merged: &Merged, context: &Context) -> Result<Self> {
        let HangingNodes { ties, unmatched, boundary } = find_hanging_nodes(index, selection, merged, context)?;
        let masters = resolve_chains(ties, merged, context)?;
        let hanging_count = context.count(masters.keys().filter(|&&key| home(key) == context.rank).count())?;
        Ok(Self { masters, hanging_count, unmatched, boundary })
    }

    /// Whether all faces that meet also match.
    pub fn is_conforming(&self) -> bool {
        self.hanging_count == 0 && self.unmatched.is_none()
    }
}

#[derive(Default)]
struct HangingNodes {
    /// The ties to the coarse faces of this rank. A node can have several, and a master can hang itself.
    ties: Vec<Tie>,
    unmatched: Option<Unmatched>,
    boundary: Boundary,
}

/// Collective. The rank that has a coarse face finds the nodes that hang on it.
fn find_hanging_nodes(
    index: MeshIndex,
    selection: Selection,
    merged: &Merged,
    context: &Context,
) -> Result<HangingNodes> {
    if selection.dimension < 2 || !merged.continuous {
        return Ok(HangingNodes::default());
    }
    let faces = open_faces(index, selection, merged, context)?;
    let mut verdict = judge_all(&faces, selection.dimension, merged.allows_cracks, context);
    drop_bystanders(&mut verdict, context)?;
    let Verdict { mut ties, mut tied, bulging, mut partial, near_misses: mut misses, .. } = verdict;
    tied.extend(bulging.iter().flat_map(|contact| [contact.coarse, contact.face]));
    ties.extend(bulging.into_iter().flat_map(|contact| contact.ties));
    untie_sliding(&mut partial, &mut misses, context)?;
    let misses = without_thin_walls(misses, &faces, selection, merged, context)?;
    tied.extend(partial.iter().map(|contact| contact.face));
    let boundary = Boundary::new(&faces, &tied, merged, context)?;
    ties.extend(partial.into_iter().flat_map(|contact| contact.ties));
    name_by_origins(&mut ties, merged, context)?;
    ties.extend(ties_across(selection, merged, context)?);
    Ok(HangingNodes { ties, unmatched: Unmatched::of(&misses, context)?, boundary })
}

/// Collective: gives periodic partners one name in the ties, so that they all hang if one does.
fn name_by_origins(ties: &mut [Tie], merged: &Merged, context: &Context) -> Result<()> {
    let Some(periodicity) = &merged.periodicity else { return Ok(()) };
    let keys: BTreeSet<Key> = ties.iter_mut().flat_map(Tie::keys).map(|key| *key).collect();
    let origin = |key: Key| Some((key, periodicity.points.get(&(key as u32))?.origin));
    let origins: BTreeMap<Key, Key> =
        context.ask(keys.into_iter().map(|key| (home(key), key)), origin)?.into_iter().collect();
    ties.iter_mut().flat_map(Tie::keys).for_each(|key| *key = origins.get(key).copied().unwrap_or(*key));
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Options;
    use crate::element::Shape;
    use crate::mesh::Domain;
    use crate::parallel::test_ranks::collectively;
    use crate::point::step;
    use crate::testing::{TestMesh, assert_close, with_context};

    fn search(pieces: &[&TestMesh], degree: Option<u8>, context: &Context) -> Result<(Domain, Merged, HangingNodes)> {
        let options = Options { degree, ..Options::default() };
        let domain = Domain::new(&pieces.iter().map(|mesh| mesh.borrowed()).collect::<Vec<_>>(), &options, context)?;
        let merged = Merged::new(domain.target(), &options, context)?;
        let index = merged.index(domain.target(), &context.threads);
        let hanging = find_hanging_nodes(index, index.selection, &merged, context)?;
        Ok((domain, merged, hanging))
    }

    #[test]
    fn the_extra_nodes_of_an_interface_hang_and_their_masters_place_them() {
        for shape in [Shape::Triangle, Shape::Quad, Shape::Tet, Shape::Hex, Shape::Wedge, Shape::Pyramid] {
            for degree in if shape.dimension() == 2 { 1..=2 } else { 1..=1 } {
                with_context(|context| {
                    let (domain, merged, hanging) = search(&[&TestMesh::refined(shape, 2)], Some(degree), context)?;
                    assert!(hanging.unmatched.is_none());
                    let rows = resolve_chains(hanging.ties, &merged, context)?;
                    let on_interface =
                        |cells: usize| (cells * usize::from(degree) + 1).pow(shape.dimension() as u32 - 1);
                    assert_eq!(rows.len(), on_interface(4) - on_interface(2), "{shape:?} of degree {degree}");
                    let position = |key| domain.target().points[key as usize];
                    for (node, masters) in rows {
                        let placed =
                            masters.iter().fold([0.0; 3], |sum, master| step(sum, master.weight, position(master.key)));
                        assert_close(&placed, &position(node), 1e-12);
                    }
                    Ok(())
                });
            }
        }
    }

    #[test]
    fn nodes_hang_on_a_face_of_another_rank() {
        let counts = collectively(2, |context| {
            let mesh =
                TestMesh::cube(Shape::Hex, 1 + context.rank, 0.0).moved(|[x, y, z]| [x + context.rank as f64, y, z]);
            let (_, merged, hanging) = search(&[&mesh], None, context)?;
            Ok(resolve_chains(hanging.ties, &merged, context)?.len())
        });
        assert_eq!(counts, [Ok(0), Ok(5)]);
    }

    #[test]
    fn faces_across_a_narrow_gap_are_reported_and_across_a_wide_one_are_not() {
        let unmatched = |gap: f64| {
            let left = TestMesh::cube(Shape::Hex, 1, 0.0);
            let right = left.clone().moved(|[x, y, z]| [x + 1.0 + gap, y, z]);
            let (.., hanging) = with_context(|context| search(&[&left, &right], None, context));
            assert!(hanging.ties.is_empty());
            hanging.unmatched.map(|unmatched| unmatched.count)
        };
        assert_eq!([0.01, 0.1].map(unmatched), [Some(1), None]);
    }

    #[test]
    fn a_sliding_interface_is_not_tied_in_places_but_a_small_block_on_a_large_one_is() {
        for shape in [Shape::Quad, Shape::Hex] {
            let beside = |cells, size: f64| {
                let right = TestMesh::cube(shape, cells, 0.0).moved(|[x, y, z]| [x + 1.0, size * y, size * z]);
                with_context(|context| search(&[&TestMesh::cube(shape, 2, 0.0), &right], None, context)).2
            };
            let (sliding, standing) = (beside(7, 1.0), beside(2, 0.4));
            assert!(sliding.ties.is_empty());
            assert_eq!(sliding.unmatched.unwrap().count, 7_u64.pow(shape.dimension() as u32 - 1));
            assert!(!standing.ties.is_empty() && standing.unmatched.is_none());
        }
    }

    #[test]
    fn the_sides_of_a_thin_wall_are_no_interface_on_any_number_of_ranks() {
        // A ring of quads whose ends face each other across a narrow slit.
        let ring = TestMesh::cube(Shape::Quad, 12, 0.0).moved(|[x, y, _]| {
            let (sine, cosine) = ((std::f64::consts::TAU - 1e-3) * y).sin_cos();
            [(1.0 + x) * cosine, (1.0 + x) * sine, 0.0]
        });
        for ranks in [1, 3] {
            let found = collectively(ranks, |context| {
                let own: Vec<usize> =
                    (0..ring.cell_count()).filter(|cell| cell * ranks / ring.cell_count() == context.rank).collect();
                Ok(search(&[&ring.extract(&own).0], None, context)?.2.unmatched.is_some())
            });
            assert_eq!(found, vec![Ok(false); ranks]);
        }
    }
}
