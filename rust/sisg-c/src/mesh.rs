//! Meshes going in and coming out.

use std::mem::offset_of;

use sisg_core::{CellTypes, Faces, Geometry, Mesh, OutputMesh, Result};

use crate::array::{Lent, SISG_FLOAT64, SISG_INT64, SISG_UINT8, SisgArray, place, versioned};
use crate::status::{bad_argument, guard};

/// Uses points, offsets, connectivity, and cell_types or cell_type.
pub const SISG_UNSTRUCTURED: i32 = 0;
/// Uses points and dimensions.
pub const SISG_CURVILINEAR: i32 = 1;
/// Uses axes, origin and directions.
pub const SISG_RECTILINEAR: i32 = 2;

/// One piece of a mesh, in VTK's layout. Indices count from zero within the piece.
#[repr(C)]
pub struct SisgMesh {
    /// The size of this struct, by sizeof.
    pub struct_size: usize,
    /// SISG_UNSTRUCTURED, SISG_CURVILINEAR or SISG_RECTILINEAR.
    pub layout: i32,
    /// The VTK type of every cell, if cell_types is absent.
    pub cell_type: i32,
    /// x, y and z of each point.
    pub points: SisgArray,
    /// Cell c has the points connectivity[offsets[c]] up to connectivity[offsets[c + 1] - 1].
    pub offsets: SisgArray,
    /// The points of all cells, each in VTK's order.
    pub connectivity: SisgArray,
    /// SISG_UINT8: the VTK type of each cell.
    pub cell_types: SisgArray,
    /// Points along each index; the first runs fastest.
    pub dimensions: [usize; 3],
    /// The coordinates along each axis.
    pub axes: [SisgArray; 3],
    /// The point from which the axes start.
    pub origin: [f64; 3],
    /// The direction of each axis in turn; all zero means x, y and z.
    pub directions: [f64; 9],
    /// Polyhedra since VTK 9.3: the points of each face, and the faces of each cell.
    pub face_offsets: SisgArray,
    /// The points of all faces.
    pub face_connectivity: SisgArray,
    /// Where each cell starts in cell_faces.
    pub cell_face_offsets: SisgArray,
    /// The faces of all cells.
    pub cell_faces: SisgArray,
    /// Polyhedra before VTK 9.3: the face stream, and where each cell starts in it.
    pub face_stream: SisgArray,
    /// Where each cell starts in face_stream.
    pub face_locations: SisgArray,
    /// Integer HigherOrderDegrees, three for each cell.
    pub degrees: SisgArray,
    /// RationalWeights of Bezier cells, one for each point.
    pub weights: SisgArray,
    /// SISG_UINT8 vtkGhostType. Duplicate, refined and hidden cells are left out.
    pub cell_ghosts: SisgArray,
    /// SISG_UINT8 vtkGhostType. Cells with a hidden point are left out.
    pub point_ghosts: SisgArray,
    /// Coincident points with different ids stay apart. Give them for all pieces or none.
    pub global_ids: SisgArray,
    /// One integer for each cell. Nothing is smoothed across different values.
    pub regions: SisgArray,
    /// Pieces with one number, on any rank, form a block. A block with no cells of the highest
    /// dimension keeps its own values. Under the option separate_blocks, every block does.
    pub block: u64,
    /// SISG_UINT8 text in UTF-8, with no closing zero: what messages call this piece if there are
    /// several. If it is absent, they give the piece's number.
    pub label: SisgArray,
}

/// The mesh that results live on. The arrays belong to the projector, and last as long as it does.
#[repr(C)]
pub struct SisgOutputMesh {
    /// The size of this struct, by sizeof.
    pub struct_size: usize,
    /// False if results live on the input's own points; the arrays are then absent.
    pub changed: bool,
    /// SISG_FLOAT64. Of the others, cell_types is SISG_UINT8 and the rest are SISG_INT64.
    pub points: SisgArray,
    /// Where each cell starts in connectivity.
    pub offsets: SisgArray,
    /// The points of all cells.
    pub connectivity: SisgArray,
    /// The VTK type of each cell.
    pub cell_types: SisgArray,
    /// HigherOrderDegrees. Empty if the cells are the input's, with points split at regions.
    pub degrees: SisgArray,
    /// The input cell of each cell.
    pub cell_sources: SisgArray,
    /// The input point that each point is a copy of, or nearest to in its cell.
    pub point_sources: SisgArray,
    /// Polyhedra: cell c has the faces from cell_face_offsets[c] up to cell_face_offsets[c + 1] - 1.
    pub face_offsets: SisgArray,
    /// The points of all faces.
    pub face_connectivity: SisgArray,
    /// Where each cell starts among the faces.
    pub cell_face_offsets: SisgArray,
}

/// A hash of the pieces. A projector can be reused while it stays the same on every rank.
/// threads is the number to use, or 0 for all. Not collective.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sisg_mesh_fingerprint(
    pieces: *const SisgMesh,
    count: usize,
    threads: usize,
    fingerprint: *mut u64,
) -> i32 {
    // SAFETY: the caller gives `count` meshes for the time of this call, and room for the result.
    guard(|| unsafe {
        let threads = Some(threads.min(1024)).filter(|&threads| threads > 0);
        *place(fingerprint, "fingerprint")? = sisg_core::fingerprint(&read_pieces(pieces, count)?, threads);
        Ok(())
    })
}

/// `pieces` must lead to `count` meshes, whose arrays stay unchanged for `'a`.
pub(crate) unsafe fn read_pieces<'a>(pieces: *const SisgMesh, count: usize) -> Result<Vec<Mesh<'a>>> {
    // SAFETY: a mesh starts with its size, and all its members may be zero.
    let pieces = unsafe { versioned(pieces, count, offset_of!(SisgMesh, block) + size_of::<u64>(), "the mesh") }?;
    // SAFETY: the copies point to the same arrays as the caller's structs.
    pieces.iter().map(|piece| unsafe { piece.read() }).collect()
}

impl SisgMesh {
    /// Its arrays must stay unchanged for `'a`.
    unsafe fn read<'a>(&self) -> Result<Mesh<'a>> {
        // SAFETY: only this struct's own arrays are passed in.
        let lent = |array: SisgArray, name| unsafe { array.lent(name) };
        let mut mesh = Mesh::new(self.geometry(lent)?);
        if !self.face_stream.is_absent() {
            let (stream, locations) = (
                lent(self.face_stream, "face_stream").integers()?,
                lent(self.face_locations, "face_locations").integers()?,
            );
            mesh.faces = Some(Faces::Stream { stream, locations });
        } else if !self.face_offsets.is_absent() {
            mesh.faces = Some(Faces::Indexed {
                offsets: lent(self.face_offsets, "face_offsets").integers()?,
                connectivity: lent(self.face_connectivity, "face_connectivity").integers()?,
                cell_offsets: lent(self.cell_face_offsets, "cell_face_offsets").integers()?,
                cell_faces: lent(self.cell_faces, "cell_faces").integers()?,
            });
        }
        mesh.degrees = lent(self.degrees, "degrees").optional(Lent::integers)?;
        mesh.weights = lent(self.weights, "weights").optional(Lent::reals)?;
        mesh.cell_ghosts = lent(self.cell_ghosts, "cell_ghosts").optional(Lent::bytes)?;
        mesh.point_ghosts = lent(self.point_ghosts, "point_ghosts").optional(Lent::bytes)?;
        mesh.global_ids = lent(self.global_ids, "global_ids").optional(Lent::integers)?;
        mesh.regions = lent(self.regions, "regions").optional(Lent::integers)?;
        mesh.block = self.block;
        let label = lent(self.label, "label").optional(Lent::bytes)?.map(str::from_utf8);
        mesh.label = label.transpose().map_err(|_| bad_argument("label is not valid UTF-8"))?;
        Ok(mesh)
    }

    fn geometry<'a>(&self, lent: impl Fn(SisgArray, &'static str) -> Lent<'a>) -> Result<Geometry<'a>> {
        Ok(match self.layout {
            SISG_UNSTRUCTURED => Geometry::Unstructured {
                points: lent(self.points, "points").reals()?,
                offsets: lent(self.offsets, "offsets").integers()?,
                connectivity: lent(self.connectivity, "connectivity").integers()?,
                types: match (lent(self.cell_types, "cell_types").optional(Lent::bytes)?, u8::try_from(self.cell_type))
                {
                    (Some(types), _) => CellTypes::Each(types),
                    (None, Ok(cell_type)) if cell_type > 0 || self.offsets.length <= 1 => CellTypes::Uniform(cell_type),
                    _ => return Err(bad_argument("the mesh needs cell_types, or a cell_type from 1 to 255")),
                },
            },
            SISG_CURVILINEAR => {
                Geometry::Curvilinear { dimensions: self.dimensions, points: lent(self.points, "points").reals()? }
            }
            SISG_RECTILINEAR => {
                let given = self.directions != [0.0; 9];
                let entry = |axis: usize, k: usize| {
                    if given { self.directions[3 * axis + k] } else { f64::from(axis == k) }
                };
                Geometry::Rectilinear {
                    axes: [
                        lent(self.axes[0], "axes[0]").reals()?,
                        lent(self.axes[1], "axes[1]").reals()?,
                        lent(self.axes[2], "axes[2]").reals()?,
                    ],
                    origin: self.origin,
                    directions: [0, 1, 2].map(|axis| [0, 1, 2].map(|k| entry(axis, k))),
                }
            }
            other => return Err(bad_argument(format!("the mesh has the unknown layout {other}"))),
        })
    }
}

impl SisgOutputMesh {
    pub(crate) fn show(&mut self, mesh: &OutputMesh) {
        let integers = |values: &[i64]| SisgArray::of(values, SISG_INT64);
        self.changed = true;
        self.points = SisgArray::of(&mesh.points, SISG_FLOAT64);
        self.offsets = integers(&mesh.offsets);
        self.connectivity = integers(&mesh.connectivity);
        self.cell_types = SisgArray::of(&mesh.cell_types, SISG_UINT8);
        self.degrees = integers(&mesh.degrees);
        self.cell_sources = integers(&mesh.cell_sources);
        self.point_sources = integers(&mesh.point_sources);
        self.face_offsets = integers(&mesh.face_offsets);
        self.face_connectivity = integers(&mesh.face_connectivity);
        self.cell_face_offsets = integers(&mesh.cell_face_offsets);
    }
}
