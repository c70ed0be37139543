//! The dataset on the projector's output mesh, with the input's arrays carried over.

use num_traits::FromPrimitive;
use vtkio::model::{
    self, Attribute, Attributes, CellType, Cells, DataArray, DataSet, IOBuffer, UnstructuredGridPiece, VertexNumbers,
};

use super::arrays::{self, DEGREES, Table, WEIGHTS};
use super::piece::Piece;
use crate::error::{Result, fail};
use crate::{Field, Location, OutputMesh, Projector};

pub fn remeshed(pieces: &[Piece], projector: &Projector) -> Result<DataSet> {
    let meshes = projector.output_meshes().unwrap_or_default();
    let mut grids = pieces.iter().zip(meshes).map(|(piece, mesh)| grid(piece, mesh)).collect::<Result<Vec<_>>>()?;

    let tables: Vec<&Table> = pieces.iter().map(|piece| &piece.point_data).collect();
    let counts: Vec<usize> = meshes.iter().map(|mesh| mesh.point_sources.len()).collect();
    let names = arrays::floating_point_names(tables.iter().flat_map(|table| &table.arrays));
    // An array whose pieces differ in their components keeps the values of the nearest points.
    for name in names.into_iter().filter(|name| arrays::components(&tables, name).is_ok()) {
        let joined = arrays::join(&tables, &name)?;
        let mut values = vec![0.0; projector.output_points() * joined.components];
        let field = Field::new(Location::Points, &joined.values[..], joined.components);
        projector.interpolate_into(&field, &mut values[..])?;
        let parts = arrays::split(&values, &counts, joined.components);
        for ((grid, table), part) in grids.iter_mut().zip(&tables).zip(parts) {
            if let Some(array) = table.find(&name) {
                arrays::replace(&mut grid.data.point, with_data(array, joined.in_own_precision(part)));
            }
        }
    }
    let pieces = grids.into_iter().map(|grid| model::Piece::Inline(Box::new(grid))).collect();
    Ok(DataSet::UnstructuredGrid { meta: None, pieces })
}

/// One piece of the output, in which each point and cell has the tuples of the one that it came from.
fn grid(piece: &Piece, mesh: &OutputMesh) -> Result<UnstructuredGridPiece> {
    // The input's degrees and rational weights do not describe new Lagrange cells, so they are dropped.
    let outdated: &[&str] = if mesh.degrees.is_empty() { &[] } else { &[DEGREES, WEIGHTS] };
    let carry = |table: &Table, sources: &[i64]| {
        let kept = table.arrays.iter().filter(|array| !outdated.contains(&&*array.name));
        kept.map(|array| gather(array, sources).map(Attribute::DataArray)).collect::<Result<_>>()
    };
    let cell_type = |&number: &u8| match CellType::from_u8(number) {
        Some(cell_type) => Ok(cell_type),
        None => fail!(Unsupported, "the result has cells of VTK type {number}, which vtkio does not know"),
    };
    let unsigned = |numbers: &[i64]| numbers.iter().map(|&number| number as u64).collect();
    Ok(UnstructuredGridPiece {
        points: IOBuffer::F64(mesh.points.clone()),
        cells: Cells {
            cell_verts: VertexNumbers::XML {
                connectivity: unsigned(&mesh.connectivity),
                offsets: unsigned(mesh.offsets.get(1..).unwrap_or_default()),
            },
            types: mesh.cell_types.iter().map(cell_type).collect::<Result<_>>()?,
        },
        data: Attributes {
            point: carry(&piece.point_data, &mesh.point_sources)?,
            cell: carry(&piece.cell_data, &mesh.cell_sources)?,
        },
    })
}

fn gather(array: &DataArray, sources: &[i64]) -> Result<DataArray> {
    if matches!(array.data, IOBuffer::Bit(_)) {
        fail!(Unsupported, "the bit array '{}' cannot be carried to a new mesh; remove it", array.name);
    }
    let width = array.num_comp();
    let indices = sources.iter().flat_map(|&source| source as usize * width..(source as usize + 1) * width);
    Ok(with_data(array, vtkio::match_buf!(&array.data, values => indices.map(|index| values[index]).collect())))
}

fn with_data(array: &DataArray, data: IOBuffer) -> DataArray {
    DataArray { name: array.name.clone(), elem: array.elem.clone(), data }
}
