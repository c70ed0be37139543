//! The sides of an element, each an element of one dimension less.

use super::{Element, Key, SAME_NODE, Shape, catalog, position_of};
use crate::point::{Point, distance, dot, dual_basis, step, sub};

pub struct Facet {
    pub element: &'static Element,
    /// The cell's node at each node of `element`.
    pub nodes: Vec<usize>,
}

pub fn facets(element: &Element) -> Vec<Facet> {
    element.shape.sides().iter().map(|corners| facet(element, corners)).collect()
}

fn facet(element: &Element, corners: &[usize]) -> Facet {
    let shape = Shape::of_side(corners.len()).expect("sides have one to four corners");
    let corner = |k: usize| element.shape.corners()[corners[k % corners.len()]];
    let origin = corner(0);
    let axes = [sub(corner(1), origin), sub(corner(corners.len() - 1), origin), [0.0; 3]];
    let dual = dual_basis(axes, shape.dimension());
    let place = |at: Point| step(step(origin, at[0], axes[0]), at[1], axes[1]);
    // The side's own coordinates of the element's nodes that lie on it.
    let mut on_side: Vec<Point> = Vec::new();
    for &node in &element.nodes {
        let at = [dot(dual[0], sub(node, origin)), dot(dual[1], sub(node, origin)), 0.0];
        if distance(place(at), node) < SAME_NODE {
            on_side.push(at);
        }
    }
    // The number of nodes on the side's edge along an axis.
    let along = |axis: usize| on_side.iter().filter(|at| at[1 - axis].abs() < SAME_NODE).count();
    let side = match (shape, on_side.len()) {
        (Shape::Vertex, _) => Element::linear(shape),
        (Shape::Quad, count) if count == along(0) * along(1) => {
            Element::lagrange(shape, [along(0) as u8 - 1, along(1) as u8 - 1, 0])
        }
        (Shape::Quad, 8) | (Shape::Triangle, 7) => Element::get(Key::Span(shape, on_side.len() as u8)),
        (_, count) => catalog::high_order(shape, count, None).expect("a side's nodes form a lattice"),
    };
    Facet { element: side, nodes: side.nodes.iter().map(|&at| position_of(place(at), &element.nodes)).collect() }
}
