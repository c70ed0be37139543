//! Smooths the datasets of the [`vtkio`] crate. [`Vtk::export`] writes the result.

mod arrays;
mod choice;
mod coverage;
mod piece;
mod remesh;

use std::collections::BTreeMap;

pub use vtkio;
use vtkio::model::{DataArray, IOBuffer, Vtk};

use crate::error::{Result, fail};
use crate::{Field, FieldReport, Location, MeshReport, Operation, Options, Projector};
use choice::Choice;
use coverage::Coverage;
use piece::Piece;

/// The arrays to smooth. With none named: every floating-point cell array, and every
/// floating-point point array that jumps between merged points or whose derivative is asked for.
/// Normals, texture coordinates and colours then pass through, and a piece whose array has the wrong
/// length is left out with a warning.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Selection {
    /// Names of cell arrays.
    pub cell_arrays: Vec<String>,
    /// Names of point arrays.
    pub point_arrays: Vec<String>,
    /// A cell array of whole numbers. Nothing is smoothed across different values.
    pub regions: Option<String>,
    /// The [block](crate::Mesh::block) of each piece. If empty, all pieces form one block.
    pub blocks: Vec<u64>,
}

impl Selection {
    fn is_automatic(&self) -> bool {
        self.cell_arrays.is_empty() && self.point_arrays.is_empty()
    }
}

/// What [`smooth`] did.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What set-up found.
    pub mesh: MeshReport,
    /// What became of each array, by the name of its result.
    pub arrays: BTreeMap<String, FieldReport>,
}

/// A copy of `input` with a point array for each smoothed array, named `<name>` or
/// `<name>_<operation>`. All pieces form one mesh. Where regions, a degree or a space change the
/// mesh, the copy is an unstructured grid. The option `error_indicator` adds the cell array `<result>_error`.
pub fn smooth(input: &Vtk, selection: &Selection, options: &Options) -> Result<(Vtk, Report)> {
    let mut output = input.clone();
    if let Err(cause) = output.load_all_pieces() {
        fail!(Mesh, "a piece of the dataset cannot be loaded: {cause}");
    }
    for attributes in piece::attributes_mut(&mut output.data) {
        arrays::ungroup(&mut attributes.point);
        arrays::ungroup(&mut attributes.cell);
    }
    let pieces = Piece::read_all(&output.data, selection.regions.as_deref())?;
    let mut meshes: Vec<_> = pieces.iter().map(Piece::mesh).collect();
    if !selection.blocks.is_empty() && selection.blocks.len() != pieces.len() {
        fail!(Options, "blocks has {} numbers, but the dataset has {} pieces", selection.blocks.len(), pieces.len());
    }
    meshes.iter_mut().zip(&selection.blocks).for_each(|(mesh, &block)| mesh.block = block);
    let mut projector = Projector::with_host(&meshes, options, Default::default())?;
    let mut report = Report { mesh: projector.report().clone(), arrays: BTreeMap::new() };
    let coverage = Coverage::new(&pieces, &meshes, report.mesh.dimension);
    if let Some(name) = &selection.regions {
        if pieces.iter().all(|piece| piece.cell_data.find(name).is_none()) {
            fail!(Field, "regions must name an integer cell array, and there is no cell array '{name}'");
        }
        coverage.warn_of_missing_regions(name, &mut report.mesh);
    }

    let (cell_counts, point_counts): (Vec<usize>, Vec<usize>) = match projector.output_meshes() {
        Some(meshes) => meshes.iter().map(|mesh| (mesh.cell_sources.len(), mesh.point_sources.len())).unzip(),
        None => pieces.iter().map(|piece| (piece.cell_data.tuples, piece.point_data.tuples)).unzip(),
    };
    if projector.output_meshes().is_some() {
        output.data = remesh::remeshed(&pieces, &projector)?;
    }
    let mut attributes = piece::attributes_mut(&mut output.data);

    let automatic = selection.is_automatic();
    for choice in choice::choose(&pieces, selection, &mut report.mesh)? {
        let Choice { location, name, tables } = &choice;
        let joined = arrays::join(tables, name)?;
        let field = Field::new(*location, &joined.values[..], joined.components);
        let result_name = result_name(name, options.operation);
        let taken = report.arrays.contains_key(&result_name);
        if automatic && (taken || !needs_smoothing(&mut projector, &field, options.operation)?) {
            continue;
        }
        if taken {
            fail!(Field, "two results would be called '{result_name}'; name only one of their arrays");
        }
        let at_array = |error: crate::Error| error.at(format_args!("array '{name}'"));
        let (values, mut field_report) = projector.smooth(&field).map_err(at_array)?;
        coverage.reword(&choice, &mut field_report);
        let width = projector.output_components(field.components)?;
        for (attributes, part) in attributes.iter_mut().zip(arrays::split(&values, &point_counts, width)) {
            let data: IOBuffer = joined.in_own_precision(part);
            arrays::replace(&mut attributes.point, DataArray::new(&result_name, width as u32).with_buf(data));
        }
        if let Some(errors) = projector.error_indicator() {
            for (attributes, part) in attributes.iter_mut().zip(arrays::split(errors, &cell_counts, 1)) {
                let array = DataArray::new(format!("{result_name}_error"), 1).with_vec(part.to_vec());
                arrays::replace(&mut attributes.cell, array);
            }
        }
        report.arrays.insert(result_name, field_report);
    }
    if report.arrays.is_empty() {
        let warning = "no array was smoothed; note that vtkio drops arrays that it cannot read, \
                       such as the cell arrays of flat .vti, .vtr and .vts files";
        report.mesh.warn("no_arrays", warning);
    }
    Ok((output, report))
}

/// Whether an array that nobody named is smoothed.
fn needs_smoothing(projector: &mut Projector, field: &Field, operation: Operation) -> Result<bool> {
    match (field.location, operation) {
        (Location::Points, Operation::Value) => projector.jumps(field),
        // The curl of a scalar, say, does not exist.
        _ => Ok(projector.output_components(field.components).is_ok()),
    }
}

fn result_name(name: &str, operation: Operation) -> String {
    match operation {
        Operation::Value => name.into(),
        Operation::NormalDerivative => format!("{name}_normal_derivative"),
        _ => format!("{name}_{}", format!("{operation:?}").to_lowercase()),
    }
}
