//! Where VTK puts the nodes of its Lagrange and Bézier cells: corners, edges, faces, interior.

use super::Shape;
use crate::point::Point;

/// A node's position in lattice steps along each axis.
type Index = [i32; 3];

/// The reference position of each node, in VTK's order. `degrees` goes by simplex factor.
pub fn vtk_nodes(shape: Shape, degrees: [u8; 3]) -> Vec<Point> {
    let [p, q, r] = degrees.map(i32::from);
    let (indices, divisions) = match shape {
        Shape::Vertex => (vec![[0; 3]], [1; 3]),
        Shape::Line => ([0, p].into_iter().chain(1..p).map(|i| [i, 0, 0]).collect(), [p; 3]),
        Shape::Triangle => (triangle(p), [p; 3]),
        Shape::Tet => (tet(p), [p; 3]),
        Shape::Quad => (quad(p, q), [p, q, 1]),
        Shape::Hex => (hex(p, q, r), [p, q, r]),
        Shape::Wedge => (wedge(p, q), [p, p, q]),
        Shape::Pyramid => unreachable!("pyramids have no lattice"),
    };
    indices.iter().map(|index| [0, 1, 2].map(|k| f64::from(index[k]) / f64::from(divisions[k]))).collect()
}

/// The indices with the given coordinates, the first running fastest.
fn block(i: &[i32], j: &[i32], k: &[i32]) -> Vec<Index> {
    k.iter().flat_map(|&k| j.iter().flat_map(move |&j| i.iter().map(move |&i| [i, j, k]))).collect()
}

/// The lattice coordinates strictly inside an interval.
fn inner(degree: i32) -> Vec<i32> {
    (1..degree).collect()
}

/// One of the `degree` equal steps from `a` to `b`.
fn stride(a: Index, b: Index, degree: i32) -> Index {
    [0, 1, 2].map(|k| (b[k] - a[k]) / degree)
}

fn advance(from: Index, steps: i32, stride: Index) -> Index {
    [0, 1, 2].map(|k| from[k] + steps * stride[k])
}

/// The nodes strictly between `a` and `b`.
fn edge(a: Index, b: Index, degree: i32) -> impl Iterator<Item = Index> {
    (1..degree).map(move |steps| advance(a, steps, stride(a, b, degree)))
}

/// The inner nodes of a triangle are ordered as a triangle of three degrees less.
fn triangle(p: i32) -> Vec<Index> {
    if p <= 0 {
        return vec![[0; 3]; usize::from(p == 0)];
    }
    let corners = [[0, 0, 0], [p, 0, 0], [0, p, 0]];
    let edges = (0..3).flat_map(|k| edge(corners[k], corners[(k + 1) % 3], p));
    corners.into_iter().chain(edges).chain(triangle(p - 3).into_iter().map(|[i, j, _]| [i + 1, j + 1, 0])).collect()
}

fn tet(p: i32) -> Vec<Index> {
    if p <= 0 {
        return vec![[0; 3]; usize::from(p == 0)];
    }
    let corners = [[0, 0, 0], [p, 0, 0], [0, p, 0], [0, 0, p]];
    let mut nodes = corners.to_vec();
    for (a, b) in [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)] {
        nodes.extend(edge(corners[a], corners[b], p));
    }
    for face in [[0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1]] {
        let [a, b, c] = face.map(|corner| corners[corner]);
        let on_face = |[i, j, _]: Index| advance(advance(a, i + 1, stride(a, b, p)), j + 1, stride(a, c, p));
        nodes.extend(triangle(p - 3).into_iter().map(on_face));
    }
    nodes.extend(tet(p - 4).into_iter().map(|index| index.map(|i| i + 1)));
    nodes
}

fn square_corners(p: i32, q: i32, k: i32) -> Vec<Index> {
    vec![[0, 0, k], [p, 0, k], [p, q, k], [0, q, k]]
}

fn square_edges(p: i32, q: i32, k: i32) -> Vec<Index> {
    let (i, j) = (inner(p), inner(q));
    [block(&i, &[0], &[k]), block(&[p], &j, &[k]), block(&i, &[q], &[k]), block(&[0], &j, &[k])].concat()
}

fn quad(p: i32, q: i32) -> Vec<Index> {
    [square_corners(p, q, 0), square_edges(p, q, 0), block(&inner(p), &inner(q), &[0])].concat()
}

/// Each of `layer` at every one of `heights`, the layer running fastest.
fn stack(layer: &[Index], heights: &[i32]) -> Vec<Index> {
    heights.iter().flat_map(|&k| layer.iter().map(move |&[i, j, _]| [i, j, k])).collect()
}

fn hex(p: i32, q: i32, r: i32) -> Vec<Index> {
    let (i, j, k) = (inner(p), inner(q), inner(r));
    let corners = square_corners(p, q, 0);
    [
        stack(&corners, &[0, r]),
        stack(&square_edges(p, q, 0), &[0, r]),
        corners.iter().flat_map(|&corner| stack(&[corner], &k)).collect(),
        [block(&[0], &j, &k), block(&[p], &j, &k), block(&i, &[0], &k), block(&i, &[q], &k)].concat(),
        block(&i, &j, &[0, r]),
        block(&i, &j, &k),
    ]
    .concat()
}

fn wedge(p: i32, r: i32) -> Vec<Index> {
    let corners = [[0, 0, 0], [p, 0, 0], [0, p, 0]];
    let edges = [0, 1, 2].map(|k| edge(corners[k], corners[(k + 1) % 3], p).collect::<Vec<_>>());
    let mut face = block(&inner(p), &inner(p), &[0]);
    face.retain(|[i, j, _]| i + j < p);
    let k = inner(r);
    [
        stack(&corners, &[0, r]),
        stack(&edges.concat(), &[0, r]),
        corners.iter().flat_map(|&corner| stack(&[corner], &k)).collect(),
        stack(&face, &[0, r]),
        edges.iter().flat_map(|edge| stack(edge, &k)).collect(),
        stack(&face, &k),
    ]
    .concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quadratic_tet_has_vtks_order_of_edges() {
        let middles = [[0.5, 0., 0.], [0.5, 0.5, 0.], [0., 0.5, 0.], [0., 0., 0.5], [0.5, 0., 0.5], [0., 0.5, 0.5]];
        assert_eq!(vtk_nodes(Shape::Tet, [2, 0, 0])[4..], middles);
    }
}
