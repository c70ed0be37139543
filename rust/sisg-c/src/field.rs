//! Fields going in.

use std::mem::offset_of;

use sisg_core::{Field, Location, Positions, Result, Scheme};

use crate::array::{Lent, SisgArray, versioned};
use crate::status::{bad_argument, guard};

/// A tuple for each cell.
pub const SISG_CELLS: i32 = 0;
/// A tuple for each point. Copies of a point may differ.
pub const SISG_POINTS: i32 = 1;
/// A tuple for each Gauss point of each cell.
pub const SISG_GAUSS_POINTS: i32 = 2;

/// The Gauss points of one cell type. The arrays are SISG_FLOAT64.
#[repr(C)]
pub struct SisgScheme {
    /// The size of this struct, by sizeof.
    pub struct_size: usize,
    /// The VTK type of the cells.
    pub cell_type: i32,
    /// The number of points.
    pub count: usize,
    /// VTK's three parametric coordinates of each point.
    pub points: SisgArray,
    /// Instead of points: for each point, the value of each node's shape function.
    pub shape_values: SisgArray,
    /// Optional quadrature weights.
    pub weights: SisgArray,
}

/// The values of all pieces, one piece after another. Cells with NaN or infinity are left out.
#[repr(C)]
pub struct SisgField {
    /// The size of this struct, by sizeof.
    pub struct_size: usize,
    /// SISG_CELLS, SISG_POINTS or SISG_GAUSS_POINTS.
    pub location: i32,
    /// Numbers in each tuple.
    pub components: usize,
    /// Tuple after tuple.
    pub values: SisgArray,
    /// Gauss points: each cell's first tuple, negative for none. Absent if they follow cell by cell.
    pub offsets: SisgArray,
    /// Gauss points: a scheme for each cell type that has values. With none, or for one that
    /// has only a count, the option integration_points places the points.
    pub schemes: *const SisgScheme,
    /// The number of schemes.
    pub scheme_count: usize,
    /// Positive for a tensor (XX YY ZZ XY YZ XZ, or nine row by row), which is limited as a whole, and negative for
    /// separate numbers. With zero, six components are a tensor if any is negative, or if invariants are asked for.
    pub is_tensor: i32,
    /// Cells: a reader's own values at the points, which stand in for boundary faces under the option boundary_values.
    pub at_points: SisgArray,
}

/// A checked field, and the schemes that it borrows.
pub(crate) struct ReadField<'a> {
    pub raw: SisgField,
    values: Lent<'a>,
    offsets: Lent<'a>,
    at_points: Lent<'a>,
    schemes: Vec<Scheme<'a>>,
}

impl ReadField<'_> {
    /// `field` must lead to a field whose schemes and arrays stay unchanged while the result lives.
    pub unsafe fn new(field: *const SisgField) -> Result<Self> {
        let first_size = offset_of!(SisgField, scheme_count) + size_of::<usize>();
        // SAFETY: a field starts with its size, and all its members may be zero.
        let raw = unsafe { versioned(field, 1, first_size, "the field") }?.remove(0);
        let first_size = offset_of!(SisgScheme, weights) + size_of::<SisgArray>();
        // SAFETY: the same holds for a scheme, and the field says how many there are.
        let schemes = unsafe { versioned(raw.schemes, raw.scheme_count, first_size, "a scheme") }?;
        // SAFETY: only the arrays of the field and of its schemes are passed in.
        let lent = |array: SisgArray, name| unsafe { array.lent(name) };
        let read = |scheme: &SisgScheme| {
            Ok(Scheme {
                cell_type: u8::try_from(scheme.cell_type)
                    .map_err(|_| bad_argument("a scheme's cell_type is above 255 or negative"))?,
                count: scheme.count,
                positions: match lent(scheme.shape_values, "shape_values").optional(Lent::doubles)? {
                    Some(values) => Positions::ShapeValues(values),
                    None => Positions::Parametric(lent(scheme.points, "a scheme's points").doubles()?),
                },
                weights: lent(scheme.weights, "a scheme's weights").optional(Lent::doubles)?,
            })
        };
        Ok(Self {
            values: lent(raw.values, "values"),
            offsets: lent(raw.offsets, "the field's offsets"),
            at_points: lent(raw.at_points, "at_points"),
            schemes: schemes.iter().map(read).collect::<Result<_>>()?,
            raw,
        })
    }

    pub fn field(&self) -> Result<Field<'_>> {
        let location = match self.raw.location {
            SISG_CELLS => Location::Cells,
            SISG_POINTS => Location::Points,
            SISG_GAUSS_POINTS => {
                Location::GaussPoints { schemes: &self.schemes, offsets: self.offsets.optional(Lent::integers)? }
            }
            other => return Err(bad_argument(format!("the field has the unknown location {other}"))),
        };
        let mut field = Field::new(location, self.values.reals()?, self.raw.components);
        field.is_tensor = (self.raw.is_tensor != 0).then_some(self.raw.is_tensor > 0);
        field.at_points = self.at_points.optional(Lent::reals)?;
        Ok(field)
    }
}

/// Writes five numbers for each of the tensors to output, whose data must be writable: the von Mises
/// value, the Tresca value and the principal values, largest first. A tensor has 6 components
/// (XX YY ZZ XY YZ XZ), or 9, whose symmetric part is taken. Not collective.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sisg_invariants(tensors: SisgArray, components: usize, output: SisgArray) -> i32 {
    // SAFETY: the caller gives two arrays of the stated lengths, and an overlap is refused.
    guard(|| unsafe { sisg_core::invariants(tensors.lent("tensors").reals()?, components, output.output(&tensors)?) })
}
