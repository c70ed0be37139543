//! Small meshes and seeded numbers for the unit tests.

use hashbrown::HashMap;

use crate::cell_loop::{Attempt, BlockIntegrals, FunctionSpace};
use crate::element::Shape;
use crate::hash::mix_pair;
use crate::mesh::Domain;
use crate::parallel::Context;
use crate::point::Point;
use crate::topology::{Merged, Ties};
use crate::{Faces, Field, FieldReport, Host, Location, Mesh, Options, Projector, Result};

/// Numbers between -1 and 1 that depend only on `seed`.
pub fn noise(count: usize, seed: u64) -> Vec<f64> {
    (0..count).map(|k| mix_pair(k as u64, seed) as i64 as f64 / i64::MAX as f64).collect()
}

/// Runs `job` as a serial call of the library does.
pub fn with_context<T>(job: impl FnOnce(&Context) -> Result<T>) -> T {
    Context::run(&Host::default(), Some(2), job).unwrap()
}

#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(actual.len(), expected.len());
    for (index, (a, b)) in actual.iter().zip(expected).enumerate() {
        assert!((a - b).abs() <= tolerance, "entry {index} is {a}, not {b}");
    }
}

/// An unstructured mesh that owns its arrays.
#[derive(Clone)]
pub struct TestMesh {
    pub points: Vec<Point>,
    offsets: Vec<i64>,
    connectivity: Vec<i64>,
    types: Vec<u8>,
    /// The faces of polyhedra, as VTK's stream and each cell's place in it.
    face_stream: Vec<i64>,
    face_locations: Vec<i64>,
}

impl TestMesh {
    /// `cells` lists the points of linear cells of one shape.
    pub fn new(shape: Shape, points: Vec<Point>, cells: &[Vec<usize>]) -> Self {
        Self::of_type([1, 3, 5, 9, 10, 12, 13, 14][shape as usize], points, cells)
    }

    pub fn polygons(points: Vec<Point>, cells: &[Vec<usize>]) -> Self {
        Self::of_type(7, points, cells)
    }

    fn of_type(cell_type: u8, points: Vec<Point>, cells: &[Vec<usize>]) -> Self {
        let ends = cells.iter().scan(0, |end, cell| {
            *end += cell.len() as i64;
            Some(*end)
        });
        Self {
            points,
            offsets: std::iter::once(0).chain(ends).collect(),
            connectivity: cells.iter().flatten().map(|&point| point as i64).collect(),
            types: vec![cell_type; cells.len()],
            face_stream: Vec::new(),
            face_locations: Vec::new(),
        }
    }

    fn cell(&self, cell: usize) -> impl Iterator<Item = usize> + Clone {
        self.connectivity[self.offsets[cell] as usize..self.offsets[cell + 1] as usize]
            .iter()
            .map(|&point| point as usize)
    }

    /// Some of the cells with only their own points, and which points those were. Polyhedra must be hexahedra.
    pub fn extract(&self, cells: &[usize]) -> (Self, Vec<usize>) {
        let mut used: Vec<usize> = cells.iter().flat_map(|&cell| self.cell(cell)).collect();
        used.sort_unstable();
        used.dedup();
        let renumbered =
            |&cell: &usize| self.cell(cell).map(|point| used.partition_point(|&other| other < point)).collect();
        let cells: Vec<Vec<usize>> = cells.iter().map(renumbered).collect();
        let piece = Self::of_type(self.types[0], used.iter().map(|&point| self.points[point]).collect(), &cells);
        (if self.face_stream.is_empty() { piece } else { piece.into_polyhedra(Shape::Hex) }, used)
    }

    /// One layer of hexahedra on a mesh of quads.
    pub fn extruded(&self, height: f64) -> Self {
        let points = [0.0, height].into_iter().flat_map(|z| self.points.iter().map(move |&[x, y, _]| [x, y, z]));
        let hexahedron =
            |cell: usize| self.cell(cell).chain(self.cell(cell).map(|point| point + self.points.len())).collect();
        Self::new(Shape::Hex, points.collect(), &(0..self.cell_count()).map(hexahedron).collect::<Vec<_>>())
    }

    /// Line cells with nodes at these x.
    pub fn line(nodes: &[f64]) -> Self {
        let cells: Vec<_> = (1..nodes.len()).map(|k| vec![k - 1, k]).collect();
        Self::new(Shape::Line, nodes.iter().map(|&x| [x, 0.0, 0.0]).collect(), &cells)
    }

    /// The unit interval, square or cube in `n` steps. Inner points move by up to `jitter` of a step.
    pub fn cube(shape: Shape, n: usize, jitter: f64) -> Self {
        let along = |axis: usize| if axis < shape.dimension() { n } else { 1 };
        let origins = (0..along(0) * along(1) * along(2)).map(|k| [k % n, k / n % n, k / (n * n)]);
        let mut mesh =
            Self::from_boxes(shape, origins.map(|origin| (origin.map(|x| x as f64 / n as f64), 1.0 / n as f64)));
        let shifts = noise(3 * mesh.points.len(), 7);
        for (x, shift) in mesh.points.as_flattened_mut().iter_mut().zip(shifts) {
            *x += if *x > 1e-9 && *x < 1.0 - 1e-9 { jitter * shift / n as f64 } else { 0.0 };
        }
        mesh
    }

    /// The unit square or cube in `n` steps, with the cells of its lower half in x halved, so that nodes hang.
    pub fn refined(shape: Shape, n: usize) -> Self {
        let boxes = |n: usize| {
            let origins = (0..n.pow(shape.dimension() as u32)).map(move |k| [k % n, k / n % n, k / (n * n)]);
            origins.map(move |origin| (origin.map(|x| x as f64 / n as f64), 1.0 / n as f64))
        };
        let fine = boxes(2 * n).filter(|(origin, _)| origin[0] < 0.5);
        Self::from_boxes(shape, fine.chain(boxes(n).filter(|(origin, _)| origin[0] >= 0.5)))
    }

    /// Fills boxes, each given by its lowest corner and its size, with cells.
    fn from_boxes(shape: Shape, boxes: impl Iterator<Item = (Point, f64)>) -> Self {
        // The digits are the box's corners, and 8 its centre.
        let parts = match shape {
            Shape::Vertex => "0",
            Shape::Line => "01",
            Shape::Triangle => "012 023",
            Shape::Quad => "0123",
            Shape::Tet => "0126 0236 0376 0746 0456 0516",
            Shape::Hex => "01234567",
            Shape::Wedge => "012456 023467",
            Shape::Pyramid => "01238 47658 04518 15628 26738 37408",
        };
        let (mut points, mut known, mut cells) = (Vec::new(), HashMap::new(), Vec::new());
        for (origin, size) in boxes {
            let mut point = |digit: u8| {
                let corner = Shape::Hex.corners().get(usize::from(digit - b'0')).copied().unwrap_or([0.5; 3]);
                let at = [0, 1, 2].map(|k| origin[k] + size * corner[k]);
                *known.entry(at.map(|x| (x * 1e9).round() as i64)).or_insert_with(|| {
                    points.push(at);
                    points.len() - 1
                })
            };
            cells.extend(parts.split(' ').map(|part| part.bytes().map(&mut point).collect::<Vec<_>>()));
        }
        Self::new(shape, points, &cells)
    }

    /// The same solids, all of `shape`, as polyhedra.
    pub fn into_polyhedra(mut self, shape: Shape) -> Self {
        for cell in self.connectivity.chunks(shape.corners().len()) {
            self.face_locations.push(self.face_stream.len() as i64);
            self.face_stream.push(shape.sides().len() as i64);
            for side in shape.sides() {
                self.face_stream.push(side.len() as i64);
                self.face_stream.extend(side.iter().map(|&corner| cell[corner]));
            }
        }
        self.types.fill(42);
        self
    }

    /// The same cells as Lagrange cells of `degree`.
    pub fn of_degree(&self, degree: u8) -> Self {
        let options = Options { degree: Some(degree), ..Options::default() };
        let domain = with_context(|context| Domain::new(&[self.borrowed()], &options, context));
        let cells = domain.target();
        let in_vtk_order = |cell: usize| {
            let (element, mut points) = (cells.kind(cell).element.unwrap(), vec![0; cells.nodes(cell).len()]);
            element.vtk_order.iter().zip(cells.nodes(cell)).for_each(|(&place, &point)| points[place] = point as usize);
            points
        };
        if !domain.is_elevated() {
            return self.clone();
        }
        Self::of_type(
            cells.kind(0).cell_type,
            cells.points.clone(),
            &(0..cells.len()).map(in_vtk_order).collect::<Vec<_>>(),
        )
    }

    pub fn moved(mut self, map: impl Fn(Point) -> Point) -> Self {
        self.points.iter_mut().for_each(|point| *point = map(*point));
        self
    }

    pub fn cell_count(&self) -> usize {
        self.types.len()
    }

    pub fn borrowed(&self) -> Mesh<'_> {
        let mut mesh =
            Mesh::unstructured(self.points.as_flattened(), &self.offsets[..], &self.connectivity[..], &self.types);
        let (stream, locations) = (self.face_stream[..].into(), self.face_locations[..].into());
        mesh.faces = (!self.face_stream.is_empty()).then_some(Faces::Stream { stream, locations });
        mesh
    }

    pub fn projector(&self, options: &Options) -> Projector {
        Projector::new(&self.borrowed(), options).unwrap()
    }

    /// Smooths cell values of shape [cell][component].
    pub fn smooth(&self, values: &[f64], options: &Options) -> (Vec<f64>, FieldReport) {
        self.projector(options).smooth(&Field::new(Location::Cells, values, values.len() / self.cell_count())).unwrap()
    }

    /// The space of `degree` on the cells, and the integrals `I` of each of its blocks.
    pub fn space<I: BlockIntegrals>(
        &self,
        degree: Option<u8>,
        context: &Context,
    ) -> Result<(Domain, FunctionSpace, Vec<I>)> {
        let options = Options { degree, ..Options::default() };
        let domain = Domain::new(&[self.borrowed()], &options, context)?;
        let merged = Merged::new(domain.target(), &options, context)?;
        let index = merged.index(domain.target(), &context.threads);
        let (selection, ties) = (index.selection, Ties::find(index, index.selection, &merged, context)?);
        let Attempt::Built((space, integrals)) = FunctionSpace::new(&domain, selection, &merged, &ties, context)?
        else {
            panic!("the mesh has flat cells")
        };
        Ok((domain, space, integrals))
    }
}
