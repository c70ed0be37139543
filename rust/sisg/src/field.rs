//! The data to smooth.

use crate::error::{Result, fail};
use crate::mesh::{Integers, Reals};

/// Where a field's tuples belong.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Location<'a> {
    /// One for each cell.
    Cells,
    /// One for each point. Copies of a point may differ.
    Points,
    /// One for each Gauss point of each cell.
    GaussPoints {
        /// One for each cell type that has values. With none, [`Options::integration_points`](crate::Options) places them.
        schemes: &'a [Scheme<'a>],
        /// Each cell's first tuple, negative if it has none. `None` if they follow cell by cell.
        offsets: Option<Integers<'a>>,
    },
}

/// The Gauss points of one cell type.
#[derive(Clone, Copy, Debug)]
pub struct Scheme<'a> {
    /// The VTK cell type.
    pub cell_type: u8,
    /// The number of points.
    pub count: usize,
    /// Where they are. Not read if there is only one. With no numbers, the option `integration_points` places them.
    pub positions: Positions<'a>,
    /// Quadrature weights, for fitting where the points are more than a polynomial needs.
    pub weights: Option<&'a [f64]>,
}

/// The positions of Gauss points in their cell.
#[derive(Clone, Copy, Debug)]
pub enum Positions<'a> {
    /// VTK's three parametric coordinates of each point.
    Parametric(&'a [f64]),
    /// For each point the value of each node's shape function, as in VTK's quadrature schemes.
    ShapeValues(&'a [f64]),
}

/// Values on a mesh. A cell with NaN or infinity in any component is left out.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Field<'a> {
    /// Where the tuples belong.
    pub location: Location<'a>,
    /// Tuple after tuple.
    pub values: Reals<'a>,
    /// Numbers in each tuple.
    pub components: usize,
    /// Whether the components are those of a tensor: XX YY ZZ XY YZ XZ, or nine row by row. A tensor is limited as a
    /// whole, and has no sign to keep. By default six components are one if any is negative, and six or nine if
    /// invariants are asked for.
    pub is_tensor: Option<bool>,
    /// For cell data: a reader's own values of it at the points, or none. With
    /// [`boundary_values`](crate::Options::boundary_values), a boundary node that no face covers takes these where they
    /// leave the range of its cells.
    pub at_points: Option<Reals<'a>>,
}

/// The most components of a field. It is far above any tensor's, and keeps the sizes of buffers from overflowing.
pub const MAX_COMPONENTS: usize = 4096;

impl<'a> Field<'a> {
    /// A field of `components` numbers in each tuple.
    pub fn new(location: Location<'a>, values: impl Into<Reals<'a>>, components: usize) -> Self {
        Self { location, values: values.into(), components, is_tensor: None, at_points: None }
    }

    /// The number of tuples, checked against the mesh's cell and point counts.
    pub(crate) fn tuples(&self, cells: usize, points: usize) -> Result<usize> {
        let (length, width) = (self.values.len(), self.components);
        if !(1..=MAX_COMPONENTS).contains(&width) {
            fail!(Field, "it has {width} components; from 1 to {MAX_COMPONENTS} are allowed");
        }
        if !length.is_multiple_of(width) {
            fail!(Field, "its {length} values do not form tuples of {width} components");
        }
        if let Some(given) =
            self.at_points.map(|values| values.len()).filter(|&given| given != 0 && given != points * width)
        {
            fail!(
                Field,
                "it has {given} values at points, but {points} points of {width} components need {}",
                points * width
            );
        }
        match (self.location, length / width) {
            (Location::Cells, tuples) if tuples != cells => {
                fail!(Field, "it has {tuples} tuples, but the mesh has {cells} cells")
            }
            (Location::Points, tuples) if tuples != points => {
                fail!(Field, "it has {tuples} tuples, but the mesh has {points} points")
            }
            (_, tuples) => Ok(tuples),
        }
    }
}
