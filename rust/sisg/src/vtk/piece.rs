//! The pieces of a dataset, in the layouts that a [`Mesh`] borrows.

use vtkio::model::{self, Attributes, CellType, DataSet, Extent, IOBuffer, PolyDataPiece, VertexNumbers};

use super::arrays::{DEGREES, GHOSTS, Table, WEIGHTS, cast, is_floating_point};
use crate::element::catalog::{self, Form};
use crate::error::{Result, fail};
use crate::mesh::grid_size;
use crate::{Geometry, Mesh, Reals};

/// The bits of the ghost flags for duplicate, refined and hidden cells.
const LEFT_OUT_CELL: u8 = 1 | 8 | 32;

pub struct Piece {
    grid: Grid,
    pub cell_data: Table,
    pub point_data: Table,
    degrees: Option<Vec<i64>>,
    weights: Option<Vec<f64>>,
    cell_ghosts: Option<Vec<u8>>,
    point_ghosts: Option<Vec<u8>>,
    regions: Option<Vec<i64>>,
}

enum Grid {
    Unstructured { points: Coordinates, cells: Cells },
    Curvilinear { points: Coordinates, dimensions: [usize; 3] },
    Rectilinear([Coordinates; 3]),
}

struct Counts {
    cells: usize,
    points: usize,
}

/// Single precision is kept, since it sets how near two points must be to merge.
enum Coordinates {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

struct Cells {
    offsets: Vec<i64>,
    connectivity: Vec<i64>,
    types: Vec<u8>,
}

impl Piece {
    pub fn read_all(dataset: &DataSet, regions: Option<&str>) -> Result<Vec<Self>> {
        let new = |grid, attributes| Self::new(grid, attributes, regions);
        match dataset {
            DataSet::UnstructuredGrid { pieces, .. } => read_each(pieces, |piece| {
                let mut cells = Cells::new();
                cells.append(&piece.cells.cell_verts)?;
                cells.types = piece.cells.types.iter().map(|&cell_type| cell_type as u8).collect();
                new(Grid::Unstructured { points: Coordinates::new(&piece.points)?, cells }, &piece.data)
            }),
            DataSet::PolyData { pieces, .. } => read_each(pieces, |piece| {
                let points = Coordinates::new(&piece.points)?;
                new(Grid::Unstructured { points, cells: Cells::of_poly_data(piece)? }, &piece.data)
            }),
            DataSet::StructuredGrid { pieces, .. } => read_each(pieces, |piece| {
                let dimensions = piece.extent.clone().into_dims().map(|count| count as usize);
                new(Grid::Curvilinear { points: Coordinates::new(&piece.points)?, dimensions }, &piece.data)
            }),
            DataSet::RectilinearGrid { pieces, .. } => read_each(pieces, |piece| {
                let [x, y, z] = [&piece.coords.x, &piece.coords.y, &piece.coords.z].map(Coordinates::new);
                new(Grid::Rectilinear([x?, y?, z?]), &piece.data)
            }),
            DataSet::ImageData { pieces, origin, spacing, .. } => read_each(pieces, |piece| {
                new(Grid::Rectilinear(image_axes(&piece.extent, *origin, *spacing)), &piece.data)
            }),
            DataSet::Field { name, .. } => fail!(Mesh, "the dataset '{name}' holds only arrays, and no mesh"),
        }
    }

    fn new(grid: Grid, attributes: &Attributes, regions: Option<&str>) -> Result<Self> {
        let Counts { cells, points } = grid.counts();
        let cell_data = Table::new(&attributes.cell, cells);
        let point_data = Table::new(&attributes.point, points);
        [DEGREES, GHOSTS].into_iter().chain(regions).try_for_each(|name| cell_data.require_fit(name))?;
        [WEIGHTS, GHOSTS].into_iter().try_for_each(|name| point_data.require_fit(name))?;
        let regions = match regions.map(|name| cell_data.find(name)) {
            Some(Some(array)) => Some(region_numbers(array)?),
            Some(None) if cells == 0 => Some(Vec::new()),
            _ => None,
        };
        Ok(Self {
            degrees: cell_data.values(DEGREES)?,
            weights: point_data.values(WEIGHTS)?,
            cell_ghosts: cell_data.values(GHOSTS)?,
            point_ghosts: point_data.values(GHOSTS)?,
            regions,
            grid,
            cell_data,
            point_data,
        })
    }

    pub fn visible_cells(&self) -> usize {
        self.cell_data.tuples - self.cell_ghosts.iter().flatten().filter(|&flags| flags & LEFT_OUT_CELL != 0).count()
    }

    /// Whether it has a cell of at least that dimension.
    pub fn reaches(&self, dimension: usize) -> bool {
        match &self.grid {
            Grid::Unstructured { cells, .. } => cells.dimensions().any(|own| own >= dimension),
            Grid::Curvilinear { dimensions, .. } => dimensions.iter().filter(|&&count| count > 1).count() >= dimension,
            Grid::Rectilinear(axes) => axes.iter().filter(|axis| axis.reals().len() > 1).count() >= dimension,
        }
    }

    pub fn mesh(&self) -> Mesh<'_> {
        let mut mesh = match &self.grid {
            Grid::Unstructured { points, cells } => {
                Mesh::unstructured(points.reals(), &cells.offsets[..], &cells.connectivity[..], &cells.types)
            }
            Grid::Curvilinear { points, dimensions } => {
                Mesh::new(Geometry::Curvilinear { dimensions: *dimensions, points: points.reals() })
            }
            Grid::Rectilinear(axes) => Mesh::new(Geometry::Rectilinear {
                axes: axes.each_ref().map(Coordinates::reals),
                origin: [0.0; 3],
                directions: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
            }),
        };
        mesh.degrees = self.degrees.as_deref().map(Into::into);
        mesh.weights = self.weights.as_deref().map(Into::into);
        mesh.cell_ghosts = self.cell_ghosts.as_deref();
        mesh.point_ghosts = self.point_ghosts.as_deref();
        mesh.regions = self.regions.as_deref().map(Into::into);
        mesh
    }
}

/// Some writers store them as floating-point numbers.
fn region_numbers(array: &model::DataArray) -> Result<Vec<i64>> {
    let name = &array.name;
    let has_fractions =
        is_floating_point(&array.data) && cast::<f64>(&array.data, name)?.iter().any(|value| value.fract() != 0.0);
    if has_fractions || array.num_comp() != 1 {
        fail!(Field, "regions needs one integer for each cell, which '{name}' does not hold");
    }
    cast(&array.data, name)
}

fn read_each<'a, P>(pieces: &'a [model::Piece<P>], read: impl Fn(&'a P) -> Result<Piece>) -> Result<Vec<Piece>> {
    let read_one = |piece: &'a model::Piece<P>| match piece {
        model::Piece::Inline(piece) => read(piece),
        _ => fail!(Mesh, "a piece of the dataset is not loaded"),
    };
    pieces.iter().map(read_one).collect()
}

/// The arrays of each piece, in the order of [`Piece::read_all`].
pub fn attributes_mut(dataset: &mut DataSet) -> Vec<&mut Attributes> {
    fn of<P>(pieces: &mut [model::Piece<P>], data: fn(&mut P) -> &mut Attributes) -> Vec<&mut Attributes> {
        let inline = pieces.iter_mut().filter_map(|piece| match piece {
            model::Piece::Inline(piece) => Some(&mut **piece),
            _ => None,
        });
        inline.map(data).collect()
    }
    match dataset {
        DataSet::UnstructuredGrid { pieces, .. } => of(pieces, |piece| &mut piece.data),
        DataSet::PolyData { pieces, .. } => of(pieces, |piece| &mut piece.data),
        DataSet::StructuredGrid { pieces, .. } => of(pieces, |piece| &mut piece.data),
        DataSet::RectilinearGrid { pieces, .. } => of(pieces, |piece| &mut piece.data),
        DataSet::ImageData { pieces, .. } => of(pieces, |piece| &mut piece.data),
        DataSet::Field { .. } => Vec::new(),
    }
}

fn image_axes(extent: &Extent, origin: [f32; 3], spacing: [f32; 3]) -> [Coordinates; 3] {
    let counts = extent.clone().into_dims();
    let first = extent.clone().into_ranges().map(|range| f64::from(*range.start()));
    [0, 1, 2].map(|axis| {
        let at = |index: u32| f64::from(origin[axis]) + f64::from(spacing[axis]) * (first[axis] + f64::from(index));
        Coordinates::Double((0..counts[axis]).map(at).collect())
    })
}

impl Grid {
    fn counts(&self) -> Counts {
        let dimensions = match self {
            Self::Unstructured { points, cells } => {
                return Counts { cells: cells.offsets.len() - 1, points: points.reals().len() / 3 };
            }
            Self::Curvilinear { dimensions, .. } => *dimensions,
            Self::Rectilinear(axes) => axes.each_ref().map(|axis| axis.reals().len()),
        };
        let cells = dimensions.map(|points| if points > 1 { points - 1 } else { points });
        Counts { cells: grid_size(cells), points: grid_size(dimensions) }
    }
}

impl Coordinates {
    fn new(buffer: &IOBuffer) -> Result<Self> {
        match buffer {
            IOBuffer::F32(values) => Ok(Self::Single(values.clone())),
            _ => cast(buffer, "Points").map(Self::Double),
        }
    }

    fn reals(&self) -> Reals<'_> {
        match self {
            Self::Single(values) => Reals::F32(values),
            Self::Double(values) => Reals::F64(values),
        }
    }
}

impl Cells {
    fn new() -> Self {
        Self { offsets: vec![0], connectivity: Vec::new(), types: Vec::new() }
    }

    /// That of each cell. One with a degree for each direction is taken for a solid.
    fn dimensions(&self) -> impl Iterator<Item = usize> {
        self.types.iter().zip(self.offsets.windows(2)).filter_map(|(&cell_type, ends)| {
            match catalog::describe(cell_type, (ends[1] - ends[0]) as usize, None) {
                Ok(Form::Empty) => None,
                Ok(Form::Single(of) | Form::AxisAligned(of) | Form::Bezier(of) | Form::Chain(of)) => {
                    Some(of.dimension())
                }
                Ok(Form::Polygon | Form::PolygonOr(_) | Form::QuadraticPolygon) => Some(2),
                Ok(Form::Prism(_) | Form::Polyhedron) | Err(_) => Some(3),
            }
        })
    }

    /// Numbers beyond `i64` turn negative, which the mesh's own checks refuse.
    fn append(&mut self, numbers: &VertexNumbers) -> Result<()> {
        match numbers {
            VertexNumbers::XML { connectivity, offsets } => {
                let start = self.connectivity.len() as i64;
                self.offsets.extend(offsets.iter().map(|&end| start.wrapping_add(end as i64)));
                self.connectivity.extend(connectivity.iter().map(|&point| point as i64));
            }
            VertexNumbers::Legacy { vertices, .. } => {
                let mut rest = &vertices[..];
                while let Some(&count) = rest.split_off_first() {
                    let Some(points) = rest.split_off(..count as usize) else {
                        fail!(
                            Mesh,
                            "cell {} has {count} points, but the list ends before them",
                            self.offsets.len() - 1
                        );
                    };
                    self.connectivity.extend(points.iter().map(|&point| i64::from(point)));
                    self.offsets.push(self.connectivity.len() as i64);
                }
            }
        }
        Ok(())
    }

    /// The cells of polydata, in VTK's order and with the types that VTK gives them.
    fn of_poly_data(piece: &PolyDataPiece) -> Result<Self> {
        use CellType::*;
        let mut cells = Self::new();
        for (numbers, general) in [
            (&piece.verts, PolyVertex),
            (&piece.lines, PolyLine),
            (&piece.polys, Polygon),
            (&piece.strips, TriangleStrip),
        ] {
            let Some(numbers) = numbers else { continue };
            cells.append(numbers)?;
            let cell_type = |ends: &[i64]| match (general, ends[1].wrapping_sub(ends[0])) {
                (PolyVertex, 1) => Vertex,
                (PolyLine, 2) => Line,
                (Polygon, 3) => Triangle,
                (Polygon, 4) => Quad,
                _ => general,
            };
            let added = cells.offsets[cells.types.len()..].windows(2);
            cells.types.extend(added.map(|ends| cell_type(ends) as u8));
        }
        Ok(cells)
    }
}
