//! Decides what may be joined where the input's own numbering misleads, and then joins it.

use super::Merged;
use super::cohesive::cohesive_points;
use super::global_ids::ids_restart;
use super::merged::highest_dimension;
use super::overset::overset_layers;
use crate::error::Result;
use crate::index::Selection;
use crate::mesh::Domain;
use crate::options::Options;
use crate::parallel::Context;

pub struct Joined {
    pub merged: Merged,
    /// How many blocks, on all ranks, lie inside others and are kept apart from them.
    pub overset_blocks: usize,
}

/// Collective. It changes the domain's ids and parts.
pub fn join(domain: &mut Domain, options: &Options, context: &Context) -> Result<Joined> {
    let dimension = highest_dimension(domain.target(), context)?;
    let body = |cells| Selection { cells, dimension, left_out: &[] };
    let forgets_ids = ids_restart(body(&domain.source), context)?;
    let layers = overset_layers(domain, body(&domain.source), context)?;
    if forgets_ids {
        domain.forget_ids();
    }
    domain.separate_layers(&layers);

    let mut merged = Merged::new(domain.target(), options, context)?;
    if merged.merged_points > 0 && !merged.allows_cracks {
        let apart =
            cohesive_points(Selection { cells: domain.target(), dimension, left_out: &[] }, &merged.representative);
        if context.any(!apart.is_empty())? {
            domain.keep_apart(&apart, context.rank);
            merged = Merged::new(domain.target(), options, context)?;
        }
    }
    Ok(Joined { merged, overset_blocks: layers.len() })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::element::Shape;
    use crate::mesh::Mesh;
    use crate::parallel::test_ranks::collectively;
    use crate::testing::{TestMesh, with_context};

    fn joined(pieces: &[Mesh], context: &Context) -> Result<Joined> {
        join(&mut Domain::new(pieces, &Options::default(), context)?, &Options::default(), context)
    }

    #[test]
    fn ids_that_start_again_on_each_rank_are_ignored_and_others_are_not() {
        for (ids_per_rank, merged_points) in [(0, 9), (27, 0)] {
            let counts = collectively(2, |context| {
                let cube = TestMesh::cube(Shape::Hex, 2, 0.0).moved(|[x, y, z]| [x + context.rank as f64, y, z]);
                let ids: Vec<i64> = (0..27).map(|id| id + ids_per_rank * context.rank as i64).collect();
                let mesh = Mesh { global_ids: Some(ids[..].into()), ..cube.borrowed() };
                Ok(joined(&[mesh], context)?.merged.merged_points)
            });
            assert_eq!(counts, [Ok(merged_points), Ok(merged_points)]);
        }
    }

    #[test]
    fn a_block_inside_one_of_another_rank_is_kept_apart_and_one_beside_it_is_not() {
        for shape in [Shape::Triangle, Shape::Quad, Shape::Tet, Shape::Hex, Shape::Wedge] {
            for (shift, is_inside) in [(0.5, true), (1.0, false)] {
                let found = collectively(2, |context| {
                    let coarse = TestMesh::cube(shape, 2, 0.0);
                    let fine = TestMesh::cube(shape, 3, 0.0).moved(|[x, y, z]| [shift + 0.5 * x, 0.5 * y, 0.5 * z]);
                    let mesh = Mesh { block: context.rank as u64, ..[&coarse, &fine][context.rank].borrowed() };
                    let Joined { merged, overset_blocks } = joined(&[mesh], context)?;
                    Ok((overset_blocks, merged.merged_points == 0))
                });
                assert_eq!(found, vec![Ok((usize::from(is_inside), is_inside)); 2], "{shape:?}");
            }
        }
    }

    #[test]
    fn the_sides_of_a_cohesive_cell_are_not_merged() {
        let points: Vec<_> = [0.0, 1.0, 1.0, 2.0].iter().flat_map(|&x| [[x, 0.0, 0.0], [x, 1.0, 0.0]]).collect();
        let merged_points = |cells: &[Vec<usize>]| {
            let mesh = TestMesh::polygons(points.clone(), cells);
            with_context(|context| joined(&[mesh.borrowed()], context)).merged.merged_points
        };
        let cells = [vec![0, 2, 3, 1], vec![4, 6, 7, 5], vec![2, 4, 5, 3]];
        assert_eq!([merged_points(&cells[..2]), merged_points(&cells)], [2, 0]);
    }
}
