//! The bridge's meshes and fields, as the core takes them.

use bytemuck::Pod;
use sisg::{
    CellTypes, Error, Faces, Field, Geometry, Integers, Location, Mesh, Positions, Reals, RealsMut, Result, Scheme,
};

use crate::failure::bad_argument;
use crate::types::ffi;

fn misaligned() -> Error {
    bad_argument("an array is not aligned for its type")
}

impl<'a> ffi::Array<'a> {
    fn numbers<T: Pod>(&self) -> Result<&'a [T]> {
        if self.bytes.is_empty() { Ok(&[]) } else { bytemuck::try_cast_slice(self.bytes).map_err(|_| misaligned()) }
    }

    fn reals(&self) -> Result<Reals<'a>> {
        if self.width == 4 { self.numbers().map(Reals::F32) } else { self.numbers().map(Reals::F64) }
    }

    fn integers(&self) -> Result<Integers<'a>> {
        if self.width == 4 { self.numbers().map(Integers::I32) } else { self.numbers().map(Integers::I64) }
    }

    fn optional<T>(&self, read: fn(&Self) -> Result<T>) -> Result<Option<T>> {
        (self.width > 0).then(|| read(self)).transpose()
    }
}

pub fn output(bytes: &mut [u8], width: usize) -> Result<RealsMut<'_>> {
    match width {
        _ if bytes.is_empty() => Ok(RealsMut::F64(&mut [])),
        4 => bytemuck::try_cast_slice_mut(bytes).map(RealsMut::F32),
        _ => bytemuck::try_cast_slice_mut(bytes).map(RealsMut::F64),
    }
    .map_err(|_| misaligned())
}

pub fn meshes<'a>(pieces: &[ffi::Mesh<'a>]) -> Result<Vec<Mesh<'a>>> {
    pieces.iter().map(ffi::Mesh::read).collect()
}

impl<'a> ffi::Mesh<'a> {
    fn read(&self) -> Result<Mesh<'a>> {
        let mut mesh = Mesh::new(self.geometry()?);
        if let Some(stream) = self.face_stream.optional(ffi::Array::integers)? {
            mesh.faces = Some(Faces::Stream { stream, locations: self.face_locations.integers()? });
        } else if let Some(offsets) = self.face_offsets.optional(ffi::Array::integers)? {
            mesh.faces = Some(Faces::Indexed {
                offsets,
                connectivity: self.face_connectivity.integers()?,
                cell_offsets: self.cell_face_offsets.integers()?,
                cell_faces: self.cell_faces.integers()?,
            });
        }
        mesh.degrees = self.degrees.optional(ffi::Array::integers)?;
        mesh.weights = self.weights.optional(ffi::Array::reals)?;
        mesh.cell_ghosts = self.cell_ghosts.optional(ffi::Array::numbers)?;
        mesh.point_ghosts = self.point_ghosts.optional(ffi::Array::numbers)?;
        mesh.global_ids = self.global_ids.optional(ffi::Array::integers)?;
        mesh.regions = self.regions.optional(ffi::Array::integers)?;
        mesh.block = self.block;
        Ok(mesh)
    }

    fn geometry(&self) -> Result<Geometry<'a>> {
        let points = self.points.reals()?;
        Ok(match self.layout {
            ffi::Layout::Unstructured => Geometry::Unstructured {
                points,
                offsets: self.offsets.integers()?,
                connectivity: self.connectivity.integers()?,
                types: match self.cell_types.optional(ffi::Array::numbers)? {
                    Some(types) => CellTypes::Each(types),
                    None if self.cell_type > 0 || self.connectivity.bytes.is_empty() => {
                        CellTypes::Uniform(self.cell_type)
                    }
                    None => return Err(bad_argument("the mesh needs cell_types, or a cell_type from 1 to 255")),
                },
            },
            ffi::Layout::Curvilinear => Geometry::Curvilinear { dimensions: self.dimensions, points },
            ffi::Layout::Rectilinear => {
                let [x, y, z] = self.axes.each_ref().map(ffi::Array::reals);
                Geometry::Rectilinear { axes: [x?, y?, z?], origin: self.origin, directions: self.directions }
            }
            _ => return Err(bad_argument("the mesh has an unknown layout")),
        })
    }
}

impl<'a> ffi::Field<'a> {
    /// For [`read`](Self::read) to borrow.
    pub fn read_schemes(&self) -> Vec<Scheme<'a>> {
        let read = |scheme: &ffi::Scheme<'a>| Scheme {
            cell_type: scheme.cell_type,
            count: scheme.count,
            positions: match scheme.shape_values {
                [] => Positions::Parametric(scheme.points),
                values => Positions::ShapeValues(values),
            },
            weights: Some(scheme.weights).filter(|weights| !weights.is_empty()),
        };
        self.schemes.iter().map(read).collect()
    }

    pub fn read(&self, schemes: &'a [Scheme<'a>]) -> Result<Field<'a>> {
        let location = match self.location {
            ffi::Location::Cells => Location::Cells,
            ffi::Location::Points => Location::Points,
            ffi::Location::GaussPoints => {
                Location::GaussPoints { schemes, offsets: self.offsets.optional(ffi::Array::integers)? }
            }
            _ => return Err(bad_argument("the field has an unknown location")),
        };
        Ok(Field::new(location, self.values.reals()?, self.components))
    }
}
