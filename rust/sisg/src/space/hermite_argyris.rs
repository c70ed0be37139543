//! The Hermite and Argyris spaces, as subspaces of the Lagrange space of their degree.
//!
//! Derivatives are taken along the edges of the first cell that meets a node, not along the
//! coordinate axes. That scales them with the mesh, however graded or stretched it is.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use hashbrown::HashMap;

use super::DofMap;
use crate::element::{Element, Shape};
use crate::error::{Result, fail};
use crate::index::Selection;
use crate::memory;
use crate::mesh::Domain;
use crate::options::Space;
use crate::point::{Point, distance, dot, dual_basis, magnitude, mean, norm, step, sub};

/// How far, relative to its size, a cell may be from straight or from its neighbours' plane.
const FLATNESS: f64 = 1e-3;
/// A barycentric coordinate below this is zero but for rounding.
const ON_SIDE: f64 = 1e-9;

/// The basis functions that are not zero on one cell.
pub struct CellBasis {
    pub unknowns: Vec<usize>,
    /// [Lagrange node][unknown]
    pub values: Mat<f64>,
}

pub struct HermiteArgyrisBasis<'a> {
    domain: &'a Domain,
    dofs: &'a DofMap,
    space: Space,
    element: &'static Element,
    powers: Vec<[i32; 3]>,
    /// [Lagrange node][monomial]
    monomials_at_nodes: Mat<f64>,
    /// Each site is named by one of its nodes.
    sites: HashMap<u32, Site>,
    pub unknown_count: usize,
}

/// A vertex, an edge or a face that carries unknowns.
struct Site {
    first_unknown: usize,
    /// The directions of its derivatives.
    frame: [Point; 3],
    /// The cells that have met it so far.
    users: usize,
    /// On a curve: -1 or 1, for the end of the last cell that this is.
    end: f64,
}

/// A site of the reference cell.
struct SitePlan {
    corners: Vec<usize>,
    at: Point,
    /// For each unknown, the axes of the site's frame along which it differentiates.
    orders: Vec<Vec<usize>>,
}

/// A derivative of order 0, 1 or 2 along reference directions.
struct Functional {
    at: Point,
    directions: Vec<Point>,
}

impl<'a> HermiteArgyrisBasis<'a> {
    pub fn new(domain: &'a Domain, selection: Selection, dofs: &'a DofMap, space: Space) -> Result<Self> {
        let dimension = selection.dimension;
        if space == Space::Argyris && dimension != 2 {
            fail!(Unsupported, "the Argyris space needs plane triangles, but the cells have dimension {dimension}");
        }
        if dofs.hanging_count > 0 {
            fail!(Unsupported, "the {space:?} space needs a conforming mesh, but {} nodes hang", dofs.hanging_count);
        }
        let degree = if space == Space::Argyris { 5 } else { 3 };
        let element = Element::lagrange([Shape::Line, Shape::Triangle, Shape::Tet][dimension - 1], [degree; 3]);
        let powers: Vec<[i32; 3]> =
            element.nodes.iter().map(|node| node.map(|x| (x * f64::from(degree)).round() as i32)).collect();
        let monomials_at_nodes =
            Mat::from_fn(element.len(), element.len(), |i, k| derivative(powers[k], element.nodes[i], &[]));
        Ok(Self { domain, dofs, space, element, powers, monomials_at_nodes, sites: HashMap::new(), unknown_count: 0 })
    }

    /// Numbers the unknowns that `cell` is the first to meet.
    pub fn on_cell(&mut self, cell: usize) -> Result<CellBasis> {
        let (element, dimension) = (self.element, self.element.dimension());
        let cells = self.domain.target();
        let position = |node: usize| cells.points[cells.nodes(cell)[node] as usize];
        let origin = position(element.corners[0]);
        let edges = [1, 2, 3].map(|k| element.corners.get(k).map_or([0.0; 3], |&corner| sub(position(corner), origin)));
        let physical = |at: Point| (0..3).fold([0.0; 3], |sum, k| step(sum, at[k], edges[k]));
        let size = edges.map(norm).into_iter().fold(0.0, f64::max);
        let slack = FLATNESS + 8.0 * cells.epsilon * magnitude(origin) / size;
        let refuse = |why: &str| -> Result<CellBasis> {
            fail!(Unsupported, "{} {why}, which the {:?} space does not allow", self.domain.name_cell(cell), self.space)
        };
        if (0..element.len())
            .any(|node| distance(sub(position(node), origin), physical(element.nodes[node])) > slack * size)
        {
            return refuse("is curved");
        }
        let dual = dual_basis(edges, dimension);
        let (mut unknowns, mut functionals) = (Vec::new(), Vec::new());
        for SitePlan { corners, at, orders } in self.site_plan() {
            // A site is named by the least of its own inner nodes.
            let own_nodes = (0..element.len()).filter(|&node| support(element.nodes[node], dimension) == corners);
            let name = own_nodes
                .map(|node| self.dofs.of_point[cells.nodes(cell)[node] as usize])
                .min()
                .expect("each site has a node");
            let across = sub(mean(element.shape.corners().iter().copied()), at);
            let first = if corners.len() == 1 { edges } else { [physical(across), [0.0; 3], [0.0; 3]] };
            let new = Site { first_unknown: self.unknown_count, frame: first, users: 0, end: 0.0 };
            let Site { first_unknown: start, frame, users, end: last_end } =
                memory::with_room(&mut self.sites).entry(name).or_insert(new);
            *users += 1;
            let mut directions = frame.map(|direction| dual.map(|row| dot(row, direction)));
            if dimension == 1 {
                if *users > 2 {
                    return refuse("meets two or more other lines in one point");
                }
                // Along a curve the derivative is by arc length, in the first cell's sense.
                let end = 2.0 * at[0] - 1.0;
                let sense = if *users == 1 { 1.0 } else { -end * *last_end };
                directions[0] = [sense * norm(frame[0]) / size, 0.0, 0.0];
                *last_end = end;
            } else if (0..dimension).any(|k| distance(physical(directions[k]), frame[k]) > slack * norm(frame[k])) {
                return refuse("is not in the plane of its neighbours");
            }
            unknowns.extend(*start..*start + orders.len());
            self.unknown_count = self.unknown_count.max(*start + orders.len());
            functionals.extend(
                orders.iter().map(|axes| Functional { at, directions: axes.iter().map(|&k| directions[k]).collect() }),
            );
        }
        let applied = Mat::from_fn(element.len(), element.len(), |i, k| {
            derivative(self.powers[k], functionals[i].at, &functionals[i].directions)
        });
        Ok(CellBasis { unknowns, values: &self.monomials_at_nodes * applied.full_piv_lu().inverse() })
    }

    fn site_plan(&self) -> Vec<SitePlan> {
        let shape = self.element.shape;
        let mut at_vertex: Vec<Vec<usize>> =
            [vec![]].into_iter().chain((0..shape.dimension()).map(|k| vec![k])).collect();
        let (others, at_other): (&[&[usize]], _) = match (self.space, shape) {
            (Space::Argyris, _) => {
                at_vertex.extend([vec![0, 0], vec![0, 1], vec![1, 1]]);
                (shape.sides(), vec![vec![0]])
            }
            (_, Shape::Triangle) => (&[&[0, 1, 2]], vec![vec![]]),
            (_, Shape::Tet) => (shape.sides(), vec![vec![]]),
            _ => (&[], vec![]),
        };
        let site = |mut corners: Vec<usize>, orders: &Vec<Vec<usize>>| {
            corners.sort_unstable();
            let at = mean(corners.iter().map(|&corner| shape.corners()[corner]));
            SitePlan { corners, at, orders: orders.clone() }
        };
        let vertices = (0..shape.corners().len()).map(|corner| site(vec![corner], &at_vertex));
        vertices.chain(others.iter().map(|corners| site(corners.to_vec(), &at_other))).collect()
    }
}

/// The corners of the smallest sub-simplex that holds `at`.
fn support(at: Point, dimension: usize) -> Vec<usize> {
    let barycentric = [1.0 - at[0] - at[1] - at[2], at[0], at[1], at[2]];
    (0..=dimension).filter(|&corner| barycentric[corner] > ON_SIDE).collect()
}

/// A monomial at `at`, differentiated along each of `directions`.
fn derivative(powers: [i32; 3], at: Point, directions: &[Point]) -> f64 {
    let Some((direction, rest)) = directions.split_first() else {
        return (0..3).map(|k| at[k].powi(powers[k])).product();
    };
    let along = |k: usize| {
        let mut lowered = powers;
        lowered[k] -= 1;
        direction[k] * f64::from(powers[k]) * derivative(lowered, at, rest)
    };
    (0..3).filter(|&k| powers[k] > 0).map(along).sum()
}
