//! Chooses the arrays to smooth, by the rules of the Python package.

use vtkio::model::{DataArray, ElementType};

use super::Selection;
use super::arrays::{self, DESCRIBE_THE_MESH, Table};
use super::piece::Piece;
use crate::error::{Result, fail};
use crate::{Location, MeshReport};

pub struct Choice<'a> {
    pub location: Location<'static>,
    pub name: String,
    /// The cell or point arrays of each piece.
    pub tables: Vec<&'a Table>,
}

/// Cell arrays come first, so that they win over point arrays of their names.
pub fn choose<'a>(pieces: &'a [Piece], selection: &Selection, report: &mut MeshReport) -> Result<Vec<Choice<'a>>> {
    let cell_data: Vec<&Table> = pieces.iter().map(|piece| &piece.cell_data).collect();
    let point_data: Vec<&Table> = pieces.iter().map(|piece| &piece.point_data).collect();
    let (mut choices, mut damage) = (Vec::new(), Vec::new());
    for (location, tables, named, regions) in [
        (Location::Cells, cell_data, &selection.cell_arrays, selection.regions.as_deref()),
        (Location::Points, point_data, &selection.point_arrays, None),
    ] {
        let names = match selection.is_automatic() {
            true => unnamed_fields(&tables, regions, &mut damage),
            false => checked(&tables, named)?,
        };
        choices.extend(names.into_iter().map(|name| Choice { location, name, tables: tables.clone() }));
    }
    if let Some(first) = damage.first() {
        let others = if damage.len() > 1 { format!(" (damaged arrays in all: {})", damage.len()) } else { "".into() };
        report.warn("damaged_arrays", format!("{first}{others}; check the program that wrote it"));
    }
    Ok(choices)
}

/// The named arrays, each once.
fn checked(tables: &[&Table], named: &[String]) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for name in named {
        if DESCRIBE_THE_MESH.contains(&name.as_str()) {
            fail!(Field, "array '{name}' cannot be smoothed: it describes the mesh, and is no field on it");
        }
        tables.iter().try_for_each(|table| table.require_fit(name))?;
        if !names.contains(name) {
            names.push(name.clone());
        }
    }
    Ok(names)
}

/// The floating-point fields. Adds a sentence to `damage` for each that is left out in a piece or in all.
fn unnamed_fields(tables: &[&Table], regions: Option<&str>, damage: &mut Vec<String>) -> Vec<String> {
    let all = || tables.iter().flat_map(|table| table.arrays.iter().chain(&table.misfits));
    let for_rendering: Vec<&str> = all().filter(|array| is_for_rendering(array)).map(|array| &*array.name).collect();
    let mut names = arrays::floating_point_names(all());
    names.retain(|name| !name.is_empty() && Some(name.as_str()) != regions && !for_rendering.contains(&name.as_str()));
    names.retain(|name| {
        let components = arrays::components(tables, name);
        let misfit = tables.iter().enumerate().find_map(|(index, table)| Some((index, table.require_fit(name).err()?)));
        match (misfit, &components) {
            (Some((index, cause)), _) => damage.push(format!("piece {index}: {cause}, so it is left out there")),
            (None, Err(cause)) => damage.push(format!("{cause}, so it was not smoothed")),
            (None, Ok(_)) => {}
        }
        components.is_ok()
    });
    names
}

/// VTK reads colours as bytes, so they are not taken in Python either.
fn is_for_rendering(array: &DataArray) -> bool {
    matches!(array.elem, ElementType::Normals | ElementType::TCoords(_) | ElementType::ColorScalars(_))
}
