//! Straight cells whose nodes lie at Gauss-Lobatto positions, as spectral element codes write them.
//!
//! VTK takes such a cell for a distorted one with even nodes. The solver meant the polynomial through the
//! values in space. So the nodes are moved to even positions, and the values follow along that polynomial.

use super::{Cells, Kind};
use crate::element::{Element, Key, Shape, catalog};
use crate::memory;
use crate::point::{Point, distance, magnitude, step, sub};

/// A node may be off by this share of the cell's shortest edge, as after a trip through text.
const MISPLACED: f64 = 1e-3;
/// It may also be off by this many rounding errors.
const ROUNDING_UNITS: f64 = 4.0;
/// But never by more than this share, which is under half the way from a Gauss-Lobatto point to an even one.
const MOST_MISPLACED: f64 = 0.025;

/// The Gauss-Lobatto points on [0, 1]. Below degree 3 they are even.
fn lobatto_points(degree: usize) -> Vec<f64> {
    let (cubic, quartic) = (0.5 / 5.0_f64.sqrt(), 0.5 * (3.0_f64 / 7.0).sqrt());
    match degree {
        3 => vec![0.0, 0.5 - cubic, 0.5 + cubic, 1.0],
        4 => vec![0.0, 0.5 - quartic, 0.5, 0.5 + quartic, 1.0],
        _ => (0..=degree).map(|node| node as f64 / degree as f64).collect(),
    }
}

/// The degree along each axis, if cells of this kind can have uneven Gauss-Lobatto nodes.
fn degrees(kind: &Kind) -> Option<&[u8]> {
    let Key::Lagrange(Shape::Line | Shape::Quad | Shape::Hex, degrees) = &kind.element?.key else { return None };
    let is_uneven = degrees.iter().any(|degree| matches!(degree, 3 | 4));
    (is_uneven && !catalog::is_bezier(kind.cell_type)).then(|| &degrees[..kind.dimension])
}

/// The first corner of a cell, and the edges from it along each reference axis.
fn edges(cells: &Cells, cell: usize, element: &Element) -> (Point, [Point; 3]) {
    let corner =
        |corner: usize| element.corners.get(corner).map(|&node| cells.points[cells.nodes(cell)[node] as usize]);
    let origin = corner(0).unwrap_or_default();
    (origin, [1, 3, 4].map(|end| corner(end).map_or([0.0; 3], |end| sub(end, origin))))
}

fn place(origin: Point, edges: [Point; 3], at: Point) -> Point {
    (0..3).fold(origin, |sum, axis| step(sum, at[axis], edges[axis]))
}

/// Moves the nodes of all Gauss-Lobatto cells to even positions, and returns those cells.
pub fn straighten(cells: &mut Cells) -> Vec<u32> {
    let reference_nodes = |kind: &Kind| {
        let points: Vec<_> = degrees(kind)?.iter().map(|&degree| lobatto_points(degree.into())).collect();
        let along =
            |axis: usize, x: f64| points.get(axis).map_or(0.0, |p| p[(x * (p.len() - 1) as f64).round() as usize]);
        let element = kind.element?;
        Some((element, element.nodes.iter().map(|at| [0, 1, 2].map(|k| along(k, at[k]))).collect::<Vec<Point>>()))
    };
    let by_kind: Vec<_> = cells.kinds.iter().map(reference_nodes).collect();
    let is_lobatto = |&cell: &usize| {
        by_kind[usize::from(cells.kind_of[cell])].as_ref().is_some_and(|(element, nodes)| {
            let (origin, edges) = edges(cells, cell, element);
            let lengths = edges[..element.dimension()].iter().map(|&edge| distance(edge, [0.0; 3]));
            let shortest = lengths.fold(f64::INFINITY, f64::min);
            let rounding = ROUNDING_UNITS * cells.epsilon * magnitude(origin);
            let tolerance = (MISPLACED * shortest + rounding).min(MOST_MISPLACED * shortest);
            cells.positions(cell).zip(nodes).all(|(at, &node)| distance(at, place(origin, edges, node)) < tolerance)
        })
    };
    let found: Vec<u32> = memory::collect((0..cells.len()).filter(is_lobatto).map(|cell| cell as u32));

    for cell in found.iter().map(|&cell| cell as usize) {
        let Some(element) = cells.kind(cell).element else { continue };
        // Interpolating between all corners leaves them in place, and gives a face's nodes from that face alone.
        let corners = cells.corner_positions(cell);
        for (node, at) in element.nodes.iter().enumerate().filter(|(node, _)| !element.corners.contains(node)) {
            let share = |corner: &Point| (0..3).map(|k| if corner[k] > 0.0 { at[k] } else { 1.0 - at[k] }).product();
            let terms = element.shape.corners().iter().zip(&corners);
            let point = cells.nodes(cell)[node] as usize;
            cells.points[point] = terms.fold([0.0; 3], |sum, (reference, &corner)| step(sum, share(reference), corner));
        }
    }
    found
}

/// [even node][Gauss-Lobatto node]: the Lagrange polynomials of the latter at the former.
fn to_even_nodes(degree: usize) -> Vec<Vec<f64>> {
    let points = lobatto_points(degree);
    let lagrange = |own: f64, x: f64| points.iter().filter(|&&p| p != own).map(|p| (x - p) / (own - p)).product();
    (0..=degree).map(|node| points.iter().map(|&own| lagrange(own, node as f64 / degree as f64)).collect()).collect()
}

/// Takes `values`, of shape [point][width], to the new nodes of the cells that were `straightened`.
pub fn resample(cells: &Cells, straightened: &[u32], values: Vec<f64>, width: usize) -> Vec<f64> {
    if straightened.is_empty() {
        return values;
    }
    let matrices = |kind| degrees(kind).into_iter().flatten().map(|&degree| to_even_nodes(degree.into())).collect();
    let by_kind: Vec<Vec<_>> = cells.kinds.iter().map(matrices).collect();
    let (mut result, mut from, mut to) = (memory::copy(&values), Vec::new(), Vec::new());
    for (cell, component) in straightened.iter().flat_map(|&cell| (0..width).map(move |c| (cell as usize, c))) {
        let entries = || cells.nodes(cell).iter().map(|&point| point as usize * width + component);
        from.clear();
        from.extend(entries().map(|entry| values[entry]));
        // Each axis in turn runs fastest in `from` and slowest in `to`, which restores the order in the end.
        for matrix in &by_kind[usize::from(cells.kind_of[cell])] {
            to.clear();
            for row in matrix {
                // Skipping zeros keeps a NaN inside the cell off the faces that it shares.
                let terms = |line: &[f64]| line.iter().zip(row).filter(|(_, w)| **w != 0.0).map(|(u, w)| u * w).sum();
                to.extend(from.chunks_exact(row.len()).map(|line| -> f64 { terms(line) }));
            }
            std::mem::swap(&mut from, &mut to);
        }
        entries().zip(&from).for_each(|(entry, &value)| result[entry] = value);
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_points_are_the_ends_and_the_extremes_of_a_legendre_polynomial() {
        let slopes = [(3, [0.0, -3.0, 0.0, 15.0, 0.0]), (4, [0.0, 0.0, -15.0, 0.0, 35.0])];
        for (degree, coefficients) in slopes {
            for x in &lobatto_points(degree)[1..degree] {
                let terms = coefficients.iter().zip(0..).skip(1).map(|(c, power)| c * (2.0 * x - 1.0).powi(power - 1));
                assert_close(&[terms.sum()], &[0.0], 1e-13);
            }
        }
    }

    #[test]
    fn a_polynomial_in_space_is_the_same_at_the_new_nodes() {
        let element = Element::lagrange(Shape::Quad, [3, 4, 0]);
        let (xs, ys) = (lobatto_points(3), lobatto_points(4));
        let mut cells = Cells {
            points: ys.iter().flat_map(|&y| xs.iter().map(move |&x| [1.0 + 2.0 * x, 0.0, -y])).collect(),
            kinds: vec![Kind::of_element(70, element)],
            kind_of: vec![0],
            offsets: vec![0, 20],
            connectivity: (0..20).collect(),
            ..Cells::default()
        };
        let field = |cells: &Cells| cells.points.iter().map(|[x, _, z]| x.powi(3) * (z + 0.3).powi(4)).collect();
        let (given, straightened) = (field(&cells), straighten(&mut cells));
        assert_close(&cells.points[5], &[1.0 + 2.0 / 3.0, 0.0, -0.25], 1e-15);
        assert_close(&resample(&cells, &straightened, given, 1), &field(&cells), 1e-13);
        assert!(straighten(&mut cells).is_empty());
    }
}
