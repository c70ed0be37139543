//! All cells that this rank's lines can meet, and how to get from one to the next.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::cell::{Cell, CellSpaces, Form};
use crate::cell_loop::{Distortion, lane_element};
use crate::element::Element;
use crate::error::{Result, fail};
use crate::index::Neighbours;
use crate::lists::NONE;
use crate::memory;
use crate::method::problem::Problem;
use crate::parallel::{Context, FromRank, RemoteEntry};
use crate::point::{Bounds, Point, step};
use crate::source::{Quantity, for_each_sampled};

/// No sensible kernel goes round a periodic mesh more often than this.
const MOST_LAPS: f64 = 16.0;
/// A box that misses the mesh by this share of a period may still run along its side.
const TOUCHING: f64 = 1e-4;
/// About what a cell of a low degree takes, with its planes and its map.
const BYTES_PER_CELL: usize = 640;

pub struct Terrain<'a> {
    /// This rank's in the order of their blocks, then those of other ranks.
    pub cells: Vec<Cell>,
    pub spaces: CellSpaces,
    /// The mesh's number of each of this rank's cells.
    mesh_cells: Vec<u32>,
    /// The reverse. It is [`NONE`] for a cell that is left out.
    pub of_mesh_cell: Vec<u32>,
    neighbours: &'a Neighbours,
    /// The cells through which a line can come in: those that lack a neighbour, and those of other ranks.
    entrances: RTree<GeomWithData<Rectangle<Point>, u32>>,
    /// The box that repeats, and its period along each axis, which is zero where there is none.
    periodic: Option<(Bounds, Point)>,
    /// The coefficients of other ranks, each named by its index there.
    pub fetched: Vec<RemoteEntry>,
    /// With those.
    pub coefficient_count: usize,
}

impl<'a> Terrain<'a> {
    /// Collective. `degrees` are the data's, by kind of cell. No line goes further than `reach` from its node.
    pub fn new(degrees: &[usize], reach: f64, problem: &'a Problem, context: &'a Context) -> Result<Self> {
        let (input, space) = (problem.request.input, problem.space());
        let (source, blocks) = (&input.domain.source, &space.dofs.blocks);
        let extent = problem.request.merged.periodicity.as_ref().map(|periodicity| periodicity.extent);
        if extent.is_some_and(|extent| extent.axes().any(|axis| reach > MOST_LAPS * extent.periods[axis])) {
            fail!(Options, "the kernel would go round the periodic mesh more than {MOST_LAPS} times; lower line_scale");
        }
        let mesh_cells = memory::collect(blocks.iter().flat_map(|block| &block.cells).copied());
        memory::require((mesh_cells.len() * BYTES_PER_CELL) as f64, "Line SIAC")?;
        let mut of_mesh_cell = memory::filled(NONE, source.len());
        (0..).zip(&mesh_cells).for_each(|(index, &cell)| of_mesh_cell[cell as usize] = index);

        let (mut spaces, mut forms, mut coefficient_count) = (CellSpaces::default(), Vec::new(), 0);
        for (block, distortion) in blocks.iter().zip(&space.distortions) {
            let element = lane_element(&source.kinds[block.kind]);
            let (shape, data_degree) = (element.shape, degrees[block.kind]);
            let map_degree = if distortion.is_curved() { element.degree } else { 1 };
            spaces.add(shape, data_degree);
            spaces.add(shape, map_degree);
            let is_affine = matches!(distortion, Distortion::Affine);
            forms.push((Form { shape, data_degree, map_degree, is_affine }, coefficient_count));
            coefficient_count += block.cells.len() * spaces.get(shape, data_degree).len();
        }
        let by_block = context.threads.map(forms.into_iter().enumerate(), |(index, (form, first))| {
            let (map, size) = (spaces.get(form.shape, form.map_degree), spaces.get(form.shape, form.data_degree).len());
            let (element, mut cells) = (Element::lagrange(form.shape, [form.map_degree as u8; 3]), Vec::new());
            for_each_sampled(input, space, index, &map.rule, Quantity::Positions, &mut |slot, positions, _| {
                let part = source.part(source.nodes(blocks[index].cells[slot] as usize)[0] as usize);
                let cell = Cell::new(form, part, (first + slot * size) as u32, positions.as_chunks().0, element, map);
                memory::push(&mut cells, cell);
            });
            cells
        });
        let mut terrain = Self {
            cells: memory::collect(by_block.into_iter().flatten()),
            spaces,
            mesh_cells,
            of_mesh_cell,
            neighbours: problem.index(&context.threads).neighbours(),
            entrances: RTree::new(),
            periodic: extent.map(|extent| (extent.bounds, extent.periods)),
            fetched: Vec::new(),
            coefficient_count,
        };
        if context.is_parallel() {
            terrain.import(reach, context)?;
        }
        let entrances =
            (0..).zip(&terrain.cells).filter(|&(index, _)| terrain.across(index).any(|other| other == NONE));
        terrain.entrances =
            memory::tree(entrances.map(|(index, cell)| GeomWithData::new(cell.bounds.envelope().into(), index)));
        Ok(terrain)
    }

    /// Collective: adds the cells of other ranks that are within `reach` of the box around this rank's.
    fn import(&mut self, reach: f64, context: &Context) -> Result<()> {
        let own = self.cells.iter().fold(Bounds::EMPTY, |all, cell| all.union(cell.bounds));
        let mut parcels = Vec::new();
        for (rank, wanted) in context.gather(vec![own.grown(reach)])?.into_iter().enumerate() {
            if rank == context.rank || wanted.is_empty() {
                continue;
            }
            let shifted = self.shifts(wanted).into_iter().map(|shift| moved(wanted, shift));
            let boxes: Vec<Bounds> = shifted.filter(|bounds| bounds.meets(&own)).collect();
            let is_wanted = |cell: &&Cell| boxes.iter().any(|bounds| bounds.meets(&cell.bounds));
            if !boxes.is_empty() {
                memory::extend(&mut parcels, self.cells.iter().filter(is_wanted).map(|cell| (rank, cell.clone())));
            }
        }
        for FromRank { rank: home, value: mut cell } in context.post(parcels)? {
            let Form { shape, data_degree, map_degree, .. } = cell.form;
            self.spaces.add(shape, data_degree);
            self.spaces.add(shape, map_degree);
            let (first, size) = (self.coefficient_count as u32, self.spaces.get(shape, data_degree).len());
            let entries = (0..size as u32).map(|k| RemoteEntry { entry: first + k, home, name: cell.first + k });
            memory::extend(&mut self.fetched, entries);
            cell.first = first;
            memory::push(&mut self.cells, cell);
            self.coefficient_count += size;
        }
        Ok(())
    }

    /// The cell across each side of one, or [`NONE`]. A cell of another rank has only that.
    pub fn across(&self, cell: u32) -> impl Iterator<Item = u32> {
        let sides = self.mesh_cells.get(cell as usize).map_or(&[NONE][..], |&cell| self.neighbours.get(cell as usize));
        sides.iter().map(|&other| self.of_mesh_cell.get(other as usize).copied().unwrap_or(NONE))
    }

    /// The cells in `bounds` through which a line can come in.
    pub fn entrances(&self, bounds: Bounds) -> impl Iterator<Item = u32> {
        self.entrances.locate_in_envelope_intersecting(bounds.envelope()).map(|entrance| entrance.data)
    }

    /// The shifts by whole periods that bring some of `bounds` to the mesh. The first is zero.
    pub fn shifts(&self, bounds: Bounds) -> Vec<Point> {
        let mut shifts = vec![[0.0; 3]];
        let Some((mesh, periods)) = self.periodic else { return shifts };
        for (axis, period) in periods.into_iter().enumerate().filter(|&(_, period)| period > 0.0) {
            let least = ((mesh.low[axis] - bounds.high[axis]) / period - TOUCHING).ceil() as i32;
            let most = ((mesh.high[axis] - bounds.low[axis]) / period + TOUCHING).floor() as i32;
            let (earlier, along) = (shifts.clone(), [0, 1, 2].map(|k| if k == axis { period } else { 0.0 }));
            for laps in (least..=most).filter(|&laps| laps != 0) {
                shifts.extend(earlier.iter().map(|&shift| step(shift, laps.into(), along)));
            }
        }
        shifts
    }
}

pub fn moved(bounds: Bounds, shift: Point) -> Bounds {
    Bounds { low: step(bounds.low, 1.0, shift), high: step(bounds.high, 1.0, shift) }
}
