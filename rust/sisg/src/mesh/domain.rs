//! All pieces as one mesh: the cells that the input lives on and the cells that carry the result.

use super::cells::append_optional;
use super::layout::{Layout, require_room};
use super::output::OutputMesh;
use super::regions::Split;
use super::transfer::Transfer;
use super::{Cells, Mesh, Reals, elevate, ingest};
use crate::error::{Error, Result};
use crate::hash::mix_pair;
use crate::options::Options;
use crate::parallel::Context;

/// Takes a value at each point to another.
pub trait NodalMap: Fn(&[f64]) -> Vec<f64> {}

impl<F: Fn(&[f64]) -> Vec<f64>> NodalMap for F {}

#[derive(Default)]
pub struct Domain {
    /// The input's cells, split at regions. Bézier cells are held by their values at the nodes.
    pub source: Cells,
    /// The same cells with other nodes, if the target needs them.
    elevated: Option<Cells>,
    /// The input point of each point of `source`. Empty if they are the same.
    point_sources: Vec<u32>,
    /// The rational weights as given, beside `source.weights`.
    control_weights: Vec<f64>,
    pub input_points: usize,
    pub input_cells: usize,
    /// Input cells with too few points to have a size.
    pub empty_cells: usize,
    /// Each piece's first input cell.
    first_cells: Vec<usize>,
    /// What messages call each piece.
    labels: Vec<String>,
    /// One for each piece, unless the result lives on the input's own points.
    pub output: Option<Vec<OutputMesh>>,
}

impl Domain {
    pub fn new(pieces: &[Mesh], options: &Options, context: &Context) -> Result<Self> {
        let label = |index: usize| pieces[index].label.map_or_else(|| format!("piece {index}"), String::from);
        let in_piece = |index: usize| move |e: Error| if pieces.len() > 1 { e.at(label(index)) } else { e };
        let splits = context.any(pieces.iter().any(|mesh| mesh.regions.is_some()))?;
        let mut ingested = Vec::new();
        for (index, mesh) in pieces.iter().enumerate() {
            let layout = Layout::new(mesh.geometry, &context.threads).map_err(in_piece(index))?;
            let (count, kept) = (layout.len(), splits.then(|| layout.clone()));
            ingested.push((ingest::ingest(mesh, layout).map_err(in_piece(index))?, count, kept));
        }
        let mut kinds = ingested.iter().flat_map(|(cells, ..)| &cells.kinds);
        let elevates = context.any(kinds.any(|kind| elevate::is_needed(kind, options)))?;

        let empty = || Cells { offsets: vec![0], ..Cells::default() };
        let mut domain = Self { source: empty(), elevated: elevates.then(empty), ..Self::default() };
        let mut output = Vec::new();
        for (index, (mesh, (mut cells, cell_count, layout))) in pieces.iter().zip(ingested).enumerate() {
            let point_count = cells.points.len();
            let split = mesh.regions.map(|regions| Split::new(&mut cells, regions));
            let input_point = |point: u32| split.as_ref().map_or(point, |split| split.sources[point as usize]);
            if options.separate_blocks {
                cells.parts = (0..cells.points.len()).map(|point| mix_pair(cells.part(point), mesh.block)).collect();
            }
            if let Some(layout) = layout.filter(|_| !elevates) {
                let copy_of = |point, cell| {
                    split.as_ref().zip(mesh.regions).map_or(point, |(s, r)| s.copy_of(point, r.get(cell)))
                };
                output.push(OutputMesh::rewired(mesh, &layout, &cells, input_point, copy_of)?);
            }
            let lengths = [domain.source.points.len(), cells.points.len()];
            append_optional(&mut domain.control_weights, to_nodal_geometry(&mut cells), lengths, 1.0);
            if let Some(elevated) = &mut domain.elevated {
                let (target, nearest) = elevate::elevate(&cells, options).map_err(in_piece(index))?;
                output.push(OutputMesh::elevated(&target, nearest.into_iter().map(input_point)));
                join(elevated, target, domain.input_cells)?;
            }
            if splits {
                let first = domain.input_points as u32;
                domain.point_sources.extend((0..cells.points.len() as u32).map(|point| first + input_point(point)));
            }
            if cells.len() != cell_count || !cells.sources.is_empty() {
                domain.empty_cells += cell_count - cells.sources.chunk_by(u32::eq).count();
            }
            join(&mut domain.source, cells, domain.input_cells)?;
            domain.first_cells.push(domain.input_cells);
            domain.labels.push(label(index));
            domain.input_points += point_count;
            domain.input_cells += cell_count;
        }
        // Joining pieces merges equal kinds, which can differ between the two meshes.
        if let Some(elevated) = &mut domain.elevated {
            let mut kinds = domain.source.kinds.clone();
            (0..elevated.len()).for_each(|cell| kinds[usize::from(domain.source.kind_of[cell])] = *elevated.kind(cell));
            (elevated.kinds, elevated.kind_of) = (kinds, domain.source.kind_of.clone());
        }
        domain.output = (splits || elevates).then_some(output);
        Ok(domain)
    }

    /// The cells that carry the result. Cell and kind numbers are those of `source`.
    pub fn target(&self) -> &Cells {
        self.elevated.as_ref().unwrap_or(&self.source)
    }

    pub fn is_elevated(&self) -> bool {
        self.elevated.is_some()
    }

    pub fn output_cells(&self) -> usize {
        self.elevated.as_ref().map_or(self.input_cells, Cells::len)
    }

    /// The output cell that a cell is, or is part of.
    pub fn output_cell(&self, cell: usize) -> usize {
        if self.is_elevated() { cell } else { self.source.source(cell) }
    }

    /// Names a cell as the caller knows it.
    pub fn name_cell(&self, cell: usize) -> String {
        let cell = self.source.source(cell);
        match self.first_cells.partition_point(|&first| first <= cell) - 1 {
            _ if self.first_cells.len() == 1 => format!("cell {cell}"),
            piece => format!("cell {} of {}", cell - self.first_cells[piece], self.labels[piece]),
        }
    }

    /// Input point values as nodal values of `source`; `None` if they are that already.
    pub fn nodal_values(&self, input: Reals, width: usize) -> Option<Vec<f64>> {
        let bezier = Transfer::bezier_to_nodal(&self.source);
        if bezier.is_none() && self.point_sources.is_empty() {
            return None;
        }
        let values = self.spread(input, width);
        Some(match bezier {
            Some(bezier) => bezier.apply(&values, width, [&self.control_weights, &self.source.weights]),
            None => values,
        })
    }

    fn spread(&self, input: Reals, width: usize) -> Vec<f64> {
        let source = |point: usize| self.point_sources.get(point).map_or(point, |&source| source as usize);
        (0..self.source.points.len())
            .flat_map(|point| (0..width).map(move |c| input.get(source(point) * width + c)))
            .collect()
    }

    /// Input point values at the output's points; `None` if those are the input's.
    pub fn carry(&self, input: Reals, width: usize) -> Option<Vec<f64>> {
        let Some(target) = &self.elevated else {
            return (!self.point_sources.is_empty()).then(|| self.spread(input, width));
        };
        let nodal = self.nodal_values(input, width).unwrap_or_else(|| self.spread(input, width));
        Some(Transfer::interpolation(&self.source, target).carry(&nodal, width))
    }

    /// If the output has Bézier cells: the map from nodal values to control values, and its gain.
    pub fn to_control_values(&self) -> Option<(impl NodalMap, f64)> {
        let transfer = Transfer::bezier_to_nodal(self.target())?.inverse();
        let gain = transfer.gain();
        Some((move |nodal: &[f64]| transfer.apply(nodal, 1, [&self.source.weights, &self.control_weights]), gain))
    }
}

fn join(whole: &mut Cells, piece: Cells, first_source: usize) -> Result<()> {
    if !whole.points.is_empty() {
        let (points, nodes) =
            (whole.points.len() + piece.points.len(), whole.connectivity.len() + piece.connectivity.len());
        require_room(points as f64, nodes as f64)?;
    }
    whole.append(piece, first_source);
    Ok(())
}

/// Moves Bézier control points to the nodes, where the Lagrange basis gives the same cells.
/// Returns the control weights.
fn to_nodal_geometry(cells: &mut Cells) -> Vec<f64> {
    let Some(bezier) = Transfer::bezier_to_nodal(cells) else { return Vec::new() };
    let coordinates = bezier.carry(cells.points.as_flattened(), 3);
    let weights = if cells.weights.is_empty() { Vec::new() } else { bezier.apply(&cells.weights, 1, [&[], &[]]) };
    let used = cells.points.as_flattened_mut().iter_mut().zip(coordinates).filter(|(_, new)| new.is_finite());
    used.for_each(|(old, new)| *old = new);
    std::mem::replace(&mut cells.weights, weights)
}
