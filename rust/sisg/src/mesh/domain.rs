//! All pieces as one mesh: the cells that the input lives on and the cells that carry the result.

use std::collections::BTreeMap;
use std::ops::Range;

use super::cells::{Lengths, append_optional};
use super::elevate::Elevated;
use super::layout::{Layout, require_room};
use super::output::OutputMesh;
use super::split::Split;
use super::transfer::{RationalWeights, Transfer};
use super::{Cells, Mesh, Reals, Revolution, boxes, elevate, ingest, lobatto};
use crate::error::{Error, Result};
use crate::hash::mix_pair;
use crate::memory;
use crate::options::{Method, Options};
use crate::parallel::{Context, Threads};
use crate::point::{Point, place};

/// Takes values at even nodes to those that the output's points carry: control values in Bézier cells, and the values
/// at the given points in cells with Gauss-Lobatto nodes.
pub struct ControlValueMap<'a> {
    domain: &'a Domain,
    bezier: Option<Transfer<'a>>,
    weights: RationalWeights<'a>,
    /// The most by which the map enlarges an error.
    pub gain: f64,
}

impl ControlValueMap<'_> {
    /// `nodal` and the result have one value for each point.
    pub fn apply(&self, nodal: &[f64]) -> Vec<f64> {
        let values = self.bezier.as_ref().map_or_else(|| memory::copy(nodal), |map| map.apply(nodal, 1, self.weights));
        lobatto::Map::ToLobatto.apply(&self.domain.source, self.domain.lobatto_output(), values, 1)
    }
}

/// A piece that has been validated, but not yet split at regions or joined to the others.
struct IngestedPiece<'a> {
    mesh: &'a Mesh<'a>,
    label: String,
    cells: Cells,
    input_cells: usize,
    /// The input's own cells, kept only if the output may have to list them on split points.
    layout: Option<Layout<'a>>,
    /// The cells whose Gauss-Lobatto nodes are to be moved to even positions.
    straightened: Vec<u32>,
}

impl<'a> IngestedPiece<'a> {
    fn new(mesh: &'a Mesh<'a>, label: String, keeps_layout: bool, threads: &Threads) -> Result<Self> {
        let layout = Layout::new(mesh.geometry, threads)?;
        let input_cells = layout.len();
        let kept = keeps_layout.then(|| layout.clone());
        let cells = ingest::ingest(mesh, layout)?;
        let straightened = lobatto::find(&cells, threads);
        Ok(Self { mesh, label, cells, input_cells, layout: kept, straightened })
    }
}

#[derive(Default)]
pub struct Domain {
    /// The input's cells, split at regions. Bézier cells are held by their values at the nodes.
    pub source: Cells,
    /// The same cells with other nodes, if the target needs them.
    elevated: Option<Cells>,
    /// The input point of each point of `source`. Empty if they are the same.
    point_sources: Vec<u32>,
    /// The rational weights of the control points, as given. `source.weights` has their values at the nodes.
    control_weights: Vec<f64>,
    /// The cells of `source` whose nodes were at Gauss-Lobatto positions in the input.
    pub straightened: Vec<u32>,
    pub input_points: usize,
    pub input_cells: usize,
    /// Input cells with too few points to have a size.
    pub empty_cells: usize,
    /// Each piece's first input cell.
    first_cells: Vec<usize>,
    /// Each piece's first input point.
    first_points: Vec<usize>,
    /// The output cell of each cell, if folds have cut polylines or strips. Otherwise empty.
    cut_cells: Vec<u32>,
    /// Each piece's block number.
    blocks: Vec<u64>,
    /// What messages call each piece.
    labels: Vec<String>,
    /// One for each piece, unless the result lives on the input's own points.
    pub output: Option<Vec<OutputMesh>>,
}

impl Domain {
    #[cfg(test)]
    pub fn new(pieces: &[Mesh], options: &Options, context: &Context) -> Result<Self> {
        Self::with_sheets(pieces, None, options, context)
    }

    /// Collective: if one rank must split points or elevate cells, all do.
    /// `sheets` splits the points at folds; it has an entry for each node of each cell of `source`.
    pub fn with_sheets(pieces: &[Mesh], sheets: Option<&[u64]>, options: &Options, context: &Context) -> Result<Self> {
        let label = |index: usize| pieces[index].label.map_or_else(|| format!("piece {index}"), String::from);
        let in_piece = |index: usize| move |e: Error| if pieces.len() > 1 { e.at(label(index)) } else { e };

        let splits = context.any(sheets.is_some() || pieces.iter().any(|mesh| mesh.regions.is_some()))?;
        let mut ingested = Vec::new();
        for (index, mesh) in pieces.iter().enumerate() {
            ingested.push(IngestedPiece::new(mesh, label(index), splits, &context.threads).map_err(in_piece(index))?);
        }
        let mut options = options.clone();
        if options.method == Method::Siac {
            let (dimension, mut degree) = (boxes::dimension(ingested.iter().map(|piece| &piece.cells), context)?, 0);
            for (index, piece) in ingested.iter().enumerate() {
                degree = degree.max(boxes::degree(&piece.cells, dimension).map_err(in_piece(index))?);
            }
            options.degree.get_or_insert((2.0 * context.max(degree as f64)?).max(1.0) as u8);
        }
        if options.method == Method::Recovery && options.degree.is_none() {
            options.degree = boxes::degree_of_recovery(ingested.iter().map(|piece| &piece.cells), context)?;
        }
        let options = &options;
        // SIAC gives its result at even nodes, whatever its degree.
        let has_moved = options.method == Method::Siac && ingested.iter().any(|piece| !piece.straightened.is_empty());
        let mut kinds = ingested.iter().flat_map(|piece| &piece.cells.kinds);
        let elevates = context.any(has_moved || kinds.any(|kind| elevate::is_needed(kind, options)))?;

        let mut domain = Self {
            source: Cells::empty(),
            elevated: elevates.then(Cells::empty),
            output: (splits || elevates).then(Vec::new),
            ..Self::default()
        };
        for (index, piece) in ingested.into_iter().enumerate() {
            let own = sheets.map_or(&[][..], |sheets| &sheets[domain.source.connectivity.len()..]);
            domain.add_piece(piece, own, options, in_piece(index))?;
        }
        domain.align_kinds();
        domain.find_cut_cells();
        if let Some(radial) = options.radial_axis() {
            let revolution = Some(Revolution::new(&domain, radial, context)?);
            domain.source_and_elevated().for_each(|cells| cells.revolution = revolution);
        }
        Ok(domain)
    }

    /// Splits a piece at its regions and folds, elevates it if needed, and appends it. `in_piece` names it in an error.
    fn add_piece(
        &mut self,
        piece: IngestedPiece,
        sheets: &[u64],
        options: &Options,
        in_piece: impl Fn(Error) -> Error,
    ) -> Result<()> {
        let IngestedPiece { mesh, label, mut cells, input_cells, layout, straightened } = piece;
        memory::extend(&mut self.straightened, straightened.iter().map(|cell| self.source.len() as u32 + cell));
        let input_points = cells.points.len();
        let split = layout.is_some().then(|| Split::new(&mut cells, mesh.regions, sheets));
        let input_point = |point: u32| split.as_ref().map_or(point, |split| split.sources[point as usize]);
        if options.separate_blocks {
            cells.parts = memory::collect((0..cells.points.len()).map(|point| mix_pair(cells.part(point), mesh.block)));
        }
        if let (Some(layout), Some(split)) = (layout, &split) {
            let first = self.input_points as u32;
            memory::extend(
                &mut self.point_sources,
                (0..cells.points.len() as u32).map(|point| first + input_point(point)),
            );
            if !self.is_elevated() {
                let output = OutputMesh::rewired(mesh, &layout, &cells, split)?;
                self.output.get_or_insert_default().push(output);
            }
        }

        lobatto::straighten(&mut cells, &straightened);
        let lengths = Lengths { first: self.source.points.len(), second: cells.points.len() };
        append_optional(&mut self.control_weights, to_nodal_geometry(&mut cells), lengths, 1.0);
        if let Some(elevated) = &mut self.elevated {
            let Elevated { cells: target, nearest } = elevate::elevate(&cells, options).map_err(in_piece)?;
            let output = OutputMesh::elevated(&target, nearest.into_iter().map(input_point));
            self.output.get_or_insert_default().push(output);
            join(elevated, target, self.input_cells)?;
        }

        self.empty_cells += count_empty_cells(&cells, input_cells);
        join(&mut self.source, cells, self.input_cells)?;
        self.first_cells.push(self.input_cells);
        self.first_points.push(self.input_points);
        self.blocks.push(mesh.block);
        self.labels.push(label);
        self.input_points += input_points;
        self.input_cells += input_cells;
        Ok(())
    }

    /// Gives the elevated cells the kind numbers of their sources. Joining pieces merges equal kinds,
    /// and kinds that differ in the source can be equal once elevated.
    fn align_kinds(&mut self) {
        let Some(elevated) = &mut self.elevated else { return };
        let mut kinds = self.source.kinds.clone();
        for cell in 0..elevated.len() {
            kinds[usize::from(self.source.kind_of[cell])] = *elevated.kind(cell);
        }
        elevated.kinds = kinds;
        elevated.kind_of = memory::copy(&self.source.kind_of);
    }

    /// An input cell that the output lists more than once has been cut, into one cell for each of its elements.
    fn find_cut_cells(&mut self) {
        let meshes = self.output.iter().flatten().filter(|_| self.elevated.is_none());
        let counts: Vec<usize> =
            memory::collect(meshes.flat_map(|mesh| mesh.cell_sources.chunk_by(i64::eq).map(<[i64]>::len)));
        if counts.iter().all(|&count| count == 1) {
            return;
        }
        let (mut first, mut elements) = (0, (0..self.source.len()).peekable());
        for (input_cell, count) in counts.into_iter().enumerate() {
            let own = std::iter::from_fn(|| elements.next_if(|&next| self.source.source(next) == input_cell));
            memory::extend(&mut self.cut_cells, own.enumerate().map(|(index, _)| (first + index % count) as u32));
            first += count;
        }
    }

    /// The cells that carry the result. Cell and kind numbers are those of `source`.
    pub fn target(&self) -> &Cells {
        self.elevated.as_ref().unwrap_or(&self.source)
    }

    pub fn is_elevated(&self) -> bool {
        self.elevated.is_some()
    }

    pub fn output_cells(&self) -> usize {
        self.output.as_ref().map_or(self.input_cells, |meshes| meshes.iter().map(|mesh| mesh.cell_types.len()).sum())
    }

    /// The output cell that a cell is, or is part of.
    pub fn output_cell(&self, cell: usize) -> usize {
        match self.cut_cells.get(cell) {
            Some(&piece) => piece as usize,
            None if self.is_elevated() => cell,
            None => self.source.source(cell),
        }
    }

    /// The block number of a cell's piece.
    pub fn block_of(&self, cell: usize) -> u64 {
        self.blocks[self.piece_of(self.source.source(cell))]
    }

    /// The blocks that go by a `name`: their whole label, or the path that it quotes, or the end of that path.
    pub fn blocks_named(&self, name: &str) -> impl Iterator<Item = u64> {
        let is_named = move |label: &str| {
            let path = label.strip_prefix("block '").and_then(|rest| rest.strip_suffix('\'')).unwrap_or(label);
            label == name || path.strip_suffix(name).is_some_and(|start| start.is_empty() || start.ends_with('/'))
        };
        self.labels.iter().zip(&self.blocks).filter(move |(label, _)| is_named(label)).map(|(_, &block)| block)
    }

    /// The block number and the cells of each piece.
    pub fn pieces(&self) -> impl Iterator<Item = (u64, Range<usize>)> {
        let start = |piece: usize| match self.first_cells.get(piece) {
            None => self.source.len(),
            Some(&first) if self.source.sources.is_empty() => first.min(self.source.len()),
            Some(&first) => self.source.sources.partition_point(|&source| (source as usize) < first),
        };
        self.blocks.iter().enumerate().map(move |(piece, &block)| (block, start(piece)..start(piece + 1)))
    }

    fn source_and_elevated(&mut self) -> impl Iterator<Item = &mut Cells> {
        std::iter::once(&mut self.source).chain(&mut self.elevated)
    }

    /// Lets positions alone decide which points are one.
    pub fn forget_ids(&mut self) {
        self.source_and_elevated().for_each(|cells| cells.ids = Vec::new());
    }

    /// Keeps blocks of different `layers` apart. A block that is not listed is in a layer with all other such.
    pub fn separate_layers(&mut self, layers: &BTreeMap<u64, u64>) {
        let pieces: Vec<_> = self.pieces().filter_map(|(block, range)| Some((*layers.get(&block)?, range))).collect();
        for cells in self.source_and_elevated().filter(|_| !layers.is_empty()) {
            let mut parts: Vec<u64> = memory::collect((0..cells.points.len()).map(|point| cells.part(point)));
            for (layer, range) in &pieces {
                for point in range.clone().flat_map(|cell| cells.nodes(cell)).map(|&point| point as usize) {
                    parts[point] = mix_pair(cells.part(point), *layer);
                }
            }
            cells.parts = parts;
        }
    }

    /// Gives these points of the target, which has no ids, each an id of its own, so that nothing merges with them.
    pub fn keep_apart(&mut self, points: &[u32], rank: usize) {
        let target = self.elevated.as_mut().unwrap_or(&mut self.source);
        target.ids = memory::zeros(target.points.len());
        points.iter().for_each(|&point| target.ids[point as usize] = mix_pair(point.into(), rank as u64) | 1);
    }

    fn piece_of(&self, input_cell: usize) -> usize {
        self.first_cells.partition_point(|&first| first <= input_cell) - 1
    }

    /// Names a cell as the caller knows it.
    pub fn name_cell(&self, cell: usize) -> String {
        let cell = self.source.source(cell);
        match self.piece_of(cell) {
            _ if self.first_cells.len() == 1 => format!("cell {cell}"),
            piece => format!("cell {} of {}", cell - self.first_cells[piece], self.labels[piece]),
        }
    }

    /// The input point that a point of `source` is a copy of.
    pub fn input_point(&self, point: usize) -> usize {
        self.point_sources.get(point).map_or(point, |&source| source as usize)
    }

    /// The cells whose points in the output are at Gauss-Lobatto positions.
    pub fn lobatto_output(&self) -> &[u32] {
        if self.is_elevated() { &[] } else { &self.straightened }
    }

    /// Where a point of the output is, or the node that it controls.
    pub fn output_position(&self, point: usize) -> Point {
        let points = &self.target().points;
        if self.lobatto_output().is_empty() {
            return points[point];
        }
        let coordinates = memory::copy(points.as_flattened());
        lobatto::Map::ToLobatto.apply(&self.source, self.lobatto_output(), coordinates, 3).as_chunks().0[point]
    }

    /// Names a point of `source` as the caller knows it, and says where it is.
    pub fn name_point(&self, point: usize) -> String {
        let at = place(self.source.points[point]);
        let point = self.input_point(point);
        match self.first_points.partition_point(|&first| first <= point) - 1 {
            _ if self.first_points.len() == 1 => format!("point {point} at {at}"),
            piece => format!("point {} of {} at {at}", point - self.first_points[piece], self.labels[piece]),
        }
    }

    /// The same for a point of the target, which may be new.
    pub fn name_target_point(&self, point: usize) -> String {
        let Some(target) = &self.elevated else { return self.name_point(point) };
        format!("the point at {}", place(target.points[point]))
    }

    /// Input point values as nodal values of `source`; `None` if they are that already.
    pub fn nodal_values(&self, input: Reals, width: usize) -> Option<Vec<f64>> {
        let bezier = Transfer::bezier_to_nodal(&self.source);
        if bezier.is_none() && self.point_sources.is_empty() && self.straightened.is_empty() {
            return None;
        }
        let values = lobatto::Map::ToEven.apply(&self.source, &self.straightened, self.spread(input, width), width);
        let weights = RationalWeights { from: &self.control_weights, to: &self.source.weights };
        Some(match bezier {
            Some(bezier) => bezier.apply(&values, width, weights),
            None => values,
        })
    }

    /// Copies input point values to the points of `source`. Both are [point][width].
    fn spread(&self, input: Reals, width: usize) -> Vec<f64> {
        (0..self.source.points.len())
            .flat_map(|point| (0..width).map(move |c| input.get(self.input_point(point) * width + c)))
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

    /// The map from nodal values to control values, if the output has Bézier cells or Gauss-Lobatto nodes.
    pub fn to_control_values(&self) -> Option<ControlValueMap<'_>> {
        let bezier = Transfer::bezier_to_nodal(self.target()).map(|map| map.inverse());
        let lobatto_gain = (!self.lobatto_output().is_empty()).then(|| lobatto::Map::ToLobatto.gain(&self.source));
        let gain = bezier.iter().map(Transfer::gain).chain(lobatto_gain).reduce(f64::max)?;
        let weights = RationalWeights { from: &self.source.weights, to: &self.control_weights };
        Some(ControlValueMap { domain: self, bezier, weights, gain })
    }
}

/// How many of a piece's `input_cells` gave rise to none of its `cells`.
fn count_empty_cells(cells: &Cells, input_cells: usize) -> usize {
    let with_cells = if cells.sources.is_empty() { cells.len() } else { cells.sources.chunk_by(u32::eq).count() };
    input_cells - with_cells
}

/// Appends `piece`, whose input cells start at `first_source`, if there is room for both.
fn join(whole: &mut Cells, piece: Cells, first_source: usize) -> Result<()> {
    if !whole.points.is_empty() {
        let points = whole.points.len() + piece.points.len();
        let nodes = whole.connectivity.len() + piece.connectivity.len();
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
    let weights =
        if cells.weights.is_empty() { Vec::new() } else { bezier.apply(&cells.weights, 1, RationalWeights::NONE) };
    // A point that no cell uses comes back as NaN, and stays where it was.
    let used = cells.points.as_flattened_mut().iter_mut().zip(coordinates).filter(|(_, new)| new.is_finite());
    used.for_each(|(old, new)| *old = new);
    std::mem::replace(&mut cells.weights, weights)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{TestMesh, assert_close, with_context};

    #[test]
    fn pieces_are_joined_and_their_cells_keep_their_names() {
        let lines = TestMesh::line(&[0.0, 1.0, 2.0]);
        let mut second = Mesh::unstructured(&[5., 0., 0., 6., 0., 0.][..], &[0, 0, 2][..], &[1, 0][..], &[0, 3]);
        second.label = Some("inlet");
        let domain = with_context(|context| Domain::new(&[lines.borrowed(), second], &Options::default(), context));
        assert_eq!(domain.source.connectivity, [0, 1, 1, 2, 4, 3]);
        assert_eq!([domain.input_points, domain.input_cells, domain.empty_cells], [5, 4, 1]);
        assert_eq!([1, 2].map(|cell| domain.name_cell(cell)), ["cell 1 of piece 0", "cell 1 of inlet"]);
        assert!(domain.output.is_none());
    }

    #[test]
    fn a_rational_bezier_arc_lies_on_its_circle_and_its_control_points_come_back() {
        let points = [1., 0., 0., 0., 1., 0., 1., 1., 0.];
        let weights = [1.0, 1.0, 0.5_f64.sqrt()];
        let mut mesh = Mesh::unstructured(&points[..], &[0, 3][..], &[0, 1, 2][..], &[75]);
        mesh.weights = Some(weights[..].into());
        let with_degree =
            |degree| with_context(|context| Domain::new(&[mesh], &Options { degree, ..Options::default() }, context));

        let radii: Vec<f64> = with_degree(Some(5)).target().points.iter().map(|&at| crate::point::norm(at)).collect();
        assert_close(&radii, &[1.0; 6], 1e-14);
        let domain = with_degree(None);
        let x: Vec<f64> = domain.source.points.iter().map(|at| at[0]).collect();
        assert_close(&domain.to_control_values().unwrap().apply(&x), &[1.0, 0.0, 1.0], 1e-14);
    }
}
