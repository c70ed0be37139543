//! A hash of everything in a mesh that a projector depends on.

use twox_hash::XxHash3_64;

use super::{CellTypes, Faces, Geometry, Mesh};
use crate::parallel::Threads;

/// Arrays are hashed in blocks of this size, which is enough work to be worth a thread.
const BLOCK_BYTES: usize = 1 << 20;

/// A projector can be reused while this stays the same. `threads` is as in [`Options`](crate::Options).
pub fn fingerprint(pieces: &[Mesh], threads: Option<usize>) -> u64 {
    // The result is the hash of `words`: kinds of geometry, sizes, flags, and the hashes of the arrays.
    let mut words = Vec::<u64>::new();
    let mut arrays = Vec::<&[u8]>::new();
    for mesh in pieces {
        match mesh.geometry {
            Geometry::Unstructured { points, offsets, connectivity, types } => {
                words.extend([0, points.len() as u64, offsets.len() as u64, connectivity.len() as u64]);
                arrays.extend([points.bytes(), offsets.bytes(), connectivity.bytes()]);
                match types {
                    CellTypes::Uniform(cell_type) => words.push(cell_type.into()),
                    CellTypes::Each(types) => arrays.push(types),
                }
            }
            Geometry::Curvilinear { dimensions, points } => {
                words.extend([1].into_iter().chain(dimensions.map(|count| count as u64)));
                arrays.push(points.bytes());
            }
            Geometry::Rectilinear { axes, origin, directions } => {
                words.extend([2].into_iter().chain(axes.map(|axis| axis.len() as u64)));
                words.extend(origin.iter().chain(directions.as_flattened()).map(|x| x.to_bits()));
                arrays.extend(axes.map(|axis| axis.bytes()));
            }
        }
        match mesh.faces {
            Some(Faces::Stream { stream, locations }) => arrays.extend([stream.bytes(), locations.bytes()]),
            Some(Faces::Indexed { offsets, connectivity, cell_offsets, cell_faces }) => {
                arrays.extend([offsets, connectivity, cell_offsets, cell_faces].map(|array| array.bytes()));
            }
            None => {}
        }
        let integers = [mesh.degrees, mesh.global_ids, mesh.regions].map(|array| array.map(|array| array.bytes()));
        let others = [mesh.weights.map(|array| array.bytes()), mesh.cell_ghosts, mesh.point_ghosts];
        for array in integers.into_iter().chain(others) {
            words.push(array.is_some().into());
            arrays.extend(array);
        }
        words.push(mesh.block);
    }
    words.extend(arrays.iter().map(|array| array.len() as u64));
    let blocks: Vec<&[u8]> = arrays.iter().flat_map(|array| array.chunks(BLOCK_BYTES)).collect();
    if arrays.iter().map(|array| array.len()).sum::<usize>() < BLOCK_BYTES {
        words.extend(blocks.into_iter().map(XxHash3_64::oneshot));
    } else {
        words.extend(Threads::new(threads).map(blocks.into_iter(), XxHash3_64::oneshot));
    }
    XxHash3_64::oneshot(bytemuck::cast_slice(&words))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{TestMesh, noise};

    #[test]
    fn each_change_that_matters_gives_another_fingerprint() {
        let (line, moved) = (TestMesh::line(&[0.0, 1.0, 2.0]), TestMesh::line(&[0.0, 1.0_f64.next_up(), 2.0]));
        let mesh = line.borrowed();
        let variants = [
            mesh,
            moved.borrowed(),
            Mesh { block: 1, ..mesh },
            Mesh { cell_ghosts: Some(&[0, 1]), ..mesh },
            Mesh { point_ghosts: Some(&[0, 1]), ..mesh },
            Mesh { regions: Some([0, 1][..].into()), ..mesh },
            Mesh { global_ids: Some([0, 1][..].into()), ..mesh },
        ];
        let distinct: hashbrown::HashSet<u64> = variants.iter().map(|&mesh| fingerprint(&[mesh], None)).collect();
        assert_eq!(distinct.len(), variants.len());
        assert_eq!(fingerprint(&[line.clone().borrowed()], None), fingerprint(&[mesh], None));
    }

    #[test]
    fn a_large_array_is_hashed_to_its_end_on_any_number_of_threads() {
        let of = |points: &[f64], threads| {
            fingerprint(
                &[Mesh::new(Geometry::Curvilinear { dimensions: [points.len() / 3, 1, 1], points: points.into() })],
                Some(threads),
            )
        };
        let mut points = noise(3 * BLOCK_BYTES / 16, 1);
        let before = of(&points, 1);
        assert_eq!(of(&points, 3), before);
        *points.last_mut().unwrap() = 2.0;
        assert_ne!(of(&points, 3), before);
    }
}
