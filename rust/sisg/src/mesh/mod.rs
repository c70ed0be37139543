//! Meshes in VTK's layout: borrowed from the caller, validated once, and kept in a compact form.

mod arrays;
mod boxes;
mod cells;
mod domain;
mod elevate;
mod fingerprint;
mod forms;
mod ingest;
mod layout;
mod lobatto;
mod output;
mod polyhedra;
mod revolution;
mod split;
mod transfer;

pub use arrays::{Integers, Reals};
pub(crate) use boxes::{require_kernel, unfit_for_siac};
pub(crate) use cells::{Cells, Kind, PointTag};
pub(crate) use domain::{ControlValueMap, Domain};
pub use fingerprint::fingerprint;
pub(crate) use layout::axis_coordinates;
#[cfg(feature = "vtkio")]
pub(crate) use layout::grid_size;
pub use output::OutputMesh;
pub(crate) use revolution::Revolution;

/// The types of a mesh's cells, as VTK numbers them.
#[derive(Clone, Copy, Debug)]
pub enum CellTypes<'a> {
    /// The same for all cells.
    Uniform(u8),
    /// One for each cell.
    Each(&'a [u8]),
}

/// Points and cells.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Geometry<'a> {
    /// Cell `c` has the points `connectivity[offsets[c]..offsets[c + 1]]`.
    Unstructured {
        /// x, y and z of each point.
        points: Reals<'a>,
        /// One more than there are cells, starting at zero.
        offsets: Integers<'a>,
        /// Point indices.
        connectivity: Integers<'a>,
        /// The cells' types.
        types: CellTypes<'a>,
    },
    /// A structured grid, the first index running fastest.
    Curvilinear {
        /// Points along each index.
        dimensions: [usize; 3],
        /// x, y and z of each point.
        points: Reals<'a>,
    },
    /// An image or rectilinear grid. Point (i, j, k) is `origin` plus each axis's coordinate times its direction.
    Rectilinear {
        /// The coordinates along each axis.
        axes: [Reals<'a>; 3],
        /// Where all coordinates are zero.
        origin: [f64; 3],
        /// The direction of each axis.
        directions: [[f64; 3]; 3],
    },
}

/// The faces of polyhedra, in either of VTK's layouts.
#[derive(Clone, Copy, Debug)]
pub enum Faces<'a> {
    /// Before VTK 9.3.
    Stream {
        /// For each polyhedron its face count, then each face's point count and points.
        stream: Integers<'a>,
        /// Where each cell starts in `stream`.
        locations: Integers<'a>,
    },
    /// Since VTK 9.3.
    Indexed {
        /// Face `f` has the points `connectivity[offsets[f]..offsets[f + 1]]`.
        offsets: Integers<'a>,
        /// Point indices.
        connectivity: Integers<'a>,
        /// Cell `c` has the faces `cell_faces[cell_offsets[c]..cell_offsets[c + 1]]`.
        cell_offsets: Integers<'a>,
        /// Face indices.
        cell_faces: Integers<'a>,
    },
}

/// One piece of a mesh. Fields list the values of all pieces, one piece after another.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Mesh<'a> {
    /// Points and cells.
    pub geometry: Geometry<'a>,
    /// Needed if there are polyhedra.
    pub faces: Option<Faces<'a>>,
    /// VTK's `HigherOrderDegrees`: three for each cell.
    pub degrees: Option<Integers<'a>>,
    /// VTK's `RationalWeights` of Bézier cells: one for each point.
    pub weights: Option<Reals<'a>>,
    /// The cells' `vtkGhostType`. Duplicate, refined and hidden cells are left out.
    pub cell_ghosts: Option<&'a [u8]>,
    /// The points' `vtkGhostType`. Cells with a hidden point are left out.
    pub point_ghosts: Option<&'a [u8]>,
    /// One for each point. Coincident points with different ids stay apart.
    pub global_ids: Option<Integers<'a>>,
    /// One for each cell. Nothing is smoothed across different values.
    pub regions: Option<Integers<'a>>,
    /// Pieces with one number, on any rank, form a block. A block with no cells of the mesh's highest dimension
    /// keeps its own values. Under [`Options::separate_blocks`](crate::Options), every block does.
    pub block: u64,
    /// What messages call this piece if there are several, in place of "piece 3".
    pub label: Option<&'a str>,
}

impl<'a> Mesh<'a> {
    /// A piece with no optional arrays.
    pub fn new(geometry: Geometry<'a>) -> Self {
        Self {
            geometry,
            faces: None,
            degrees: None,
            weights: None,
            cell_ghosts: None,
            point_ghosts: None,
            global_ids: None,
            regions: None,
            block: 0,
            label: None,
        }
    }

    /// An unstructured piece with no optional arrays.
    pub fn unstructured(
        points: impl Into<Reals<'a>>,
        offsets: impl Into<Integers<'a>>,
        connectivity: impl Into<Integers<'a>>,
        types: &'a [u8],
    ) -> Self {
        Self::new(Geometry::Unstructured {
            points: points.into(),
            offsets: offsets.into(),
            connectivity: connectivity.into(),
            types: CellTypes::Each(types),
        })
    }
}
