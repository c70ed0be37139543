//! Cells whose nodes lie at Gauss-Lobatto positions, as DOLFINx and spectral element codes write them.
//!
//! VTK takes such a cell for a distorted one with even nodes. The solver meant the polynomial through the values at
//! its own nodes. So the nodes are moved to even positions, and the values follow along that polynomial.

use faer::Mat;

use super::{Cells, Kind};
use crate::element::{Element, Key, Matrix, Shape, catalog};
use crate::memory;
use crate::parallel::Threads;
use crate::point::{Point, distance, magnitude};

/// A node may be off by this share of the cell's shortest edge, as after a trip through text.
const MISPLACED: f64 = 1e-3;
/// It may also be off by this many rounding errors.
const ROUNDING_UNITS: f64 = 4.0;
/// But never by more than this share, which is about half of what even nodes leave.
const MOST_MISPLACED: f64 = 0.025;
/// The cell's own map may have this degree. With one more, any cubic cell would fit.
const MAP_DEGREE: u8 = 2;
/// A weight below this is zero but for rounding.
const NO_WEIGHT: f64 = 1e-11;

/// The Gauss-Lobatto points on [0, 1]: its ends, and the extremes of the Legendre polynomial of this degree.
fn lobatto_points(degree: usize) -> Vec<f64> {
    // Newton's method starts from the Chebyshev points, and has converged long before this.
    const NEWTON_STEPS: usize = 20;
    let newton = |x: f64, _| {
        let next = |(p, before): (f64, f64), n: f64| (((2.0 * n + 1.0) * x * p - n * before) / (n + 1.0), p);
        let (p, before) = (0..degree).map(|n| n as f64).fold((1.0, 0.0), next);
        x - (x * p - before) / ((degree + 1) as f64 * p)
    };
    let start = |node: usize| -(std::f64::consts::PI * node as f64 / degree as f64).cos();
    (0..=degree).map(|node| 0.5 + 0.5 * (0..NEWTON_STEPS).fold(start(node), newton)).collect()
}

/// Where the nodes of a Lagrange simplex go. Each edge shifts them as it shifts its own, less so away from it.
/// That is the warp of Hesthaven and Warburton, which Basix uses.
fn warped_nodes(simplex: &Element) -> Vec<Point> {
    let (degree, points) = (simplex.degree as f64, lobatto_points(simplex.degree));
    let even = |node: usize| node as f64 / degree;
    let shift = |x: f64| -> f64 {
        let others = |own| (0..points.len()).filter(move |&other| other != own);
        let lagrange = |own| others(own).map(|other| (x - even(other)) / (even(own) - even(other))).product::<f64>();
        points.iter().enumerate().map(|(node, point)| (point - even(node)) * lagrange(node)).sum()
    };
    let warp = |at: &Point| {
        let barycentric = [at[0], at[1], at[2], 1.0 - at.iter().sum::<f64>()];
        [0, 1, 2].map(|own| {
            let edges = (0..4).filter(|&other| other != own && barycentric[own] * barycentric[other] > NO_WEIGHT);
            let along_edge = |other: usize| {
                let x = 0.5 * (1.0 + barycentric[own] - barycentric[other]);
                barycentric[own] * barycentric[other] * shift(x) / (x * (1.0 - x))
            };
            at[own] + edges.map(along_edge).sum::<f64>()
        })
    };
    simplex.nodes.iter().map(warp).collect()
}

/// [point][function]
fn basis_at(element: &Element, points: &[Point]) -> Mat<f64> {
    let rows: Vec<_> = points.iter().map(|&at| element.evaluate(at)).collect();
    Mat::from_fn(points.len(), element.len(), |point, function| rows[point][function].value)
}

/// A linear map between values at the nodes of a cell.
#[derive(Clone, Copy)]
pub enum Map {
    /// From Gauss-Lobatto nodes to even ones.
    ToEven,
    /// The way back.
    ToLobatto,
    /// To the nearest polynomial of [`MAP_DEGREE`], at the Gauss-Lobatto nodes.
    Fit,
}

impl Map {
    /// A matrix for each simplex factor. `None` if cells of this kind cannot have uneven nodes.
    fn factors(self, kind: &Kind) -> Option<Vec<Matrix>> {
        let Key::Lagrange(shape, degrees) = kind.element?.key else { return None };
        let on_factor = |(&dimension, degree): (&usize, u8)| {
            let shape = [Shape::Line, Shape::Triangle, Shape::Tet][dimension - 1];
            let simplex = Element::lagrange(shape, [degree; 3]);
            let nodes = warped_nodes(simplex);
            match self {
                Self::ToEven => Matrix::from_faer(&basis_at(simplex, &nodes)).inverse(),
                Self::ToLobatto => Matrix::from_faer(&basis_at(simplex, &nodes)),
                Self::Fit => {
                    let low = basis_at(Element::lagrange(shape, [degree.min(MAP_DEGREE); 3]), &nodes);
                    let orthonormal = low.qr().compute_thin_Q();
                    Matrix::from_faer(&(&orthonormal * orthonormal.transpose()))
                }
            }
        };
        let can_be_uneven = degrees.iter().any(|&degree| degree > MAP_DEGREE) && !catalog::is_bezier(kind.cell_type);
        can_be_uneven.then(|| shape.factors().iter().zip(degrees).map(on_factor).collect())
    }

    /// The most by which it enlarges an error.
    pub fn gain(self, cells: &Cells) -> f64 {
        let norm = |matrix: &Matrix| {
            (0..matrix.rows).map(|row| matrix.row(row).iter().map(|weight| weight.abs()).sum()).fold(1.0, f64::max)
        };
        let by_kind = cells.kinds.iter().filter_map(|kind| self.factors(kind));
        by_kind.map(|factors| factors.iter().map(norm).product()).fold(1.0, f64::max)
    }

    /// Maps `values`, of shape [point][width], in the cells that were `found`.
    pub fn apply(self, cells: &Cells, found: &[u32], values: Vec<f64>, width: usize) -> Vec<f64> {
        if found.is_empty() {
            return values;
        }
        let by_kind: Vec<_> = cells.kinds.iter().map(|kind| self.factors(kind).unwrap_or_default()).collect();
        let mut result = memory::copy(&values);
        for (cell, component) in found.iter().flat_map(|&cell| (0..width).map(move |c| (cell as usize, c))) {
            let entries = || cells.nodes(cell).iter().map(|&point| point as usize * width + component);
            let mapped = multiply(&by_kind[usize::from(cells.kind_of[cell])], entries().map(|k| values[k]).collect());
            entries().zip(mapped).for_each(|(entry, value)| result[entry] = value);
        }
        result
    }
}

/// Applies the product of the `factors` to the values at a cell's nodes.
fn multiply(factors: &[Matrix], mut values: Vec<f64>) -> Vec<f64> {
    // Each factor in turn runs fastest before and slowest after, which restores the order in the end.
    for matrix in factors {
        let mut next = Vec::with_capacity(values.len());
        for row in (0..matrix.rows).map(|row| matrix.row(row)) {
            next.extend(values.chunks_exact(row.len()).map(|line| {
                // Skipping zeros keeps a NaN inside the cell off the faces that it shares, and corners as they are.
                let terms = line.iter().zip(row).filter(|(_, weight)| weight.abs() > NO_WEIGHT);
                terms.map(|(u, weight)| if (weight - 1.0).abs() > NO_WEIGHT { u * weight } else { *u }).sum::<f64>()
            }));
        }
        values = next;
    }
    values
}

/// The cells whose points are the images of Gauss-Lobatto nodes under a map of low degree.
pub fn find(cells: &Cells, threads: &Threads) -> Vec<u32> {
    let fits: Vec<_> = cells.kinds.iter().map(|kind| Map::Fit.factors(kind)).collect();
    if fits.iter().all(Option::is_none) {
        return Vec::new();
    }
    let is_lobatto = threads.collect(cells.len(), |cell| {
        let Some(fit) = &fits[usize::from(cells.kind_of[cell])] else { return false };
        let corners = cells.corner_positions(cell);
        let spans = (1..corners.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        let shortest = spans.map(|(a, b)| distance(corners[a], corners[b])).fold(f64::INFINITY, f64::min);
        let rounding = ROUNDING_UNITS * cells.epsilon * magnitude(corners[0]);
        let tolerance = (MISPLACED * shortest + rounding).min(MOST_MISPLACED * shortest);
        (0..3).all(|axis| {
            let given: Vec<f64> = cells.positions(cell).map(|at| at[axis] - corners[0][axis]).collect();
            multiply(fit, given.clone()).iter().zip(&given).all(|(fitted, given)| (fitted - given).abs() < tolerance)
        })
    });
    memory::collect((0..cells.len() as u32).filter(|&cell| is_lobatto[cell as usize]))
}

/// Moves the nodes of the cells that were `found` to even positions.
pub fn straighten(cells: &mut Cells, found: &[u32]) {
    if !found.is_empty() {
        let moved = Map::ToEven.apply(cells, found, memory::copy(cells.points.as_flattened()), 3);
        cells.points.as_flattened_mut().copy_from_slice(&moved);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_points_are_those_of_the_tables() {
        let (cubic, quartic) = (0.5 / 5.0_f64.sqrt(), 0.5 * (3.0_f64 / 7.0).sqrt());
        assert_close(&lobatto_points(3), &[0.0, 0.5 - cubic, 0.5 + cubic, 1.0], 1e-15);
        assert_close(&lobatto_points(4), &[0.0, 0.5 - quartic, 0.5, 0.5 + quartic, 1.0], 1e-15);
        assert_close(&[2.0 * lobatto_points(10)[9] - 1.0], &[0.934001430408059], 1e-14);
    }

    #[test]
    fn a_polynomial_on_a_curved_cell_is_the_same_at_the_new_nodes() {
        let element = Element::lagrange(Shape::Quad, [3, 4, 0]);
        let (xs, ys, threads) = (lobatto_points(3), lobatto_points(4), Threads::new(Some(1)));
        let mut cells = Cells {
            points: ys.iter().flat_map(|&y| xs.iter().map(move |&x| [1.0 + 2.0 * x, x * x, -y])).collect(),
            kinds: vec![Kind::of_element(70, element)],
            kind_of: vec![0],
            offsets: vec![0, 20],
            connectivity: (0..20).collect(),
            ..Cells::default()
        };
        let field = |cells: &Cells| cells.points.iter().map(|[x, _, z]| x.powi(3) * (z + 0.3).powi(4)).collect();
        let (given, found): (Vec<f64>, _) = (field(&cells), find(&cells, &threads));
        straighten(&mut cells, &found);
        assert_close(&cells.points[5], &[1.0 + 2.0 / 3.0, 1.0 / 9.0, -0.25], 1e-14);
        assert_close(&Map::ToEven.apply(&cells, &found, given.clone(), 1), &field(&cells), 1e-13);
        assert_close(&Map::ToLobatto.apply(&cells, &found, field(&cells), 1), &given, 1e-13);
        assert!(find(&cells, &threads).is_empty());
    }
}
