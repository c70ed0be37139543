//! VTK's cell types. A new type needs a line in [`describe`] and, if its space is new, one in
//! [`SPANS`](super::span::SPANS).

use super::{Element, Key, MAX_DEGREE, Shape};
use crate::error::{Result, fail};

pub const VERTEX: u8 = 1;
pub const LINE: u8 = 3;
pub const TRIANGLE: u8 = 5;
pub const POLYGON: u8 = 7;
pub const PIXEL: u8 = 8;
pub const QUAD: u8 = 9;
pub const VOXEL: u8 = 11;
pub const HEX: u8 = 12;
pub const PYRAMID: u8 = 14;
pub const POLYHEDRON: u8 = 42;

// VTK numbers its Lagrange cells, and its Bézier cells, in the order of `HIGH_ORDER_SHAPES`.
const FIRST_LAGRANGE: u8 = 68;
const LAST_LAGRANGE: u8 = 73;
const FIRST_BEZIER: u8 = 75;
const LAST_BEZIER: u8 = 80;

/// What a VTK cell is made of.
#[derive(Clone, Copy)]
pub enum Form {
    Empty,
    /// One element, with nodes in VTK's order.
    Single(&'static Element),
    /// One element whose nodes are already in the element's order: a pixel or a voxel.
    AxisAligned(&'static Element),
    /// One element whose points and values are Bézier control values.
    Bezier(&'static Element),
    /// A simplex at every run of consecutive nodes: poly-vertex, polyline or strip.
    Chain(&'static Element),
    Polygon,
    /// A polygon of four points, which is this quad if it is convex.
    PolygonOr(&'static Element),
    /// A polygon that lists its corners, then the middles of its edges.
    QuadraticPolygon,
    /// A polygon with this many corners, extruded.
    Prism(usize),
    Polyhedron,
}

/// The form of a cell with `count` nodes. `degrees` is its entry of `HigherOrderDegrees`.
pub fn describe(cell_type: u8, count: usize, degrees: Option<[i64; 3]>) -> Result<Form> {
    use Shape::*;
    let full = |shape, degrees| Form::Single(Element::lagrange(shape, degrees));
    let span = |shape, count| Form::Single(Element::get(Key::Span(shape, count)));
    let (name, form) = match cell_type {
        0 => ("empty cell", Form::Empty),
        VERTEX => ("vertex", full(Vertex, [1; 3])),
        2 => ("poly-vertex", Form::Chain(Element::linear(Vertex))),
        LINE => ("line", full(Line, [1; 3])),
        4 => ("polyline", Form::Chain(Element::linear(Line))),
        TRIANGLE => ("triangle", full(Triangle, [1; 3])),
        6 => ("triangle strip", Form::Chain(Element::linear(Triangle))),
        POLYGON if count == 3 => ("polygon", full(Triangle, [1; 3])),
        POLYGON if count == 4 => ("polygon", Form::PolygonOr(Element::linear(Quad))),
        POLYGON => ("polygon", Form::Polygon),
        PIXEL => ("pixel", Form::AxisAligned(Element::linear(Quad))),
        QUAD => ("quad", full(Quad, [1; 3])),
        10 => ("tetrahedron", full(Tet, [1; 3])),
        VOXEL => ("voxel", Form::AxisAligned(Element::linear(Hex))),
        HEX => ("hexahedron", full(Hex, [1; 3])),
        13 => ("wedge", full(Wedge, [1; 3])),
        PYRAMID => ("pyramid", span(Pyramid, 5)),
        15 => ("pentagonal prism", Form::Prism(5)),
        16 => ("hexagonal prism", Form::Prism(6)),
        21 => ("quadratic edge", full(Line, [2; 3])),
        22 => ("quadratic triangle", full(Triangle, [2; 3])),
        23 => ("quadratic quad", span(Quad, 8)),
        24 => ("quadratic tetrahedron", full(Tet, [2; 3])),
        25 => ("quadratic hexahedron", span(Hex, 20)),
        26 => ("quadratic wedge", span(Wedge, 15)),
        27 => ("quadratic pyramid", span(Pyramid, 13)),
        28 => ("biquadratic quad", full(Quad, [2; 3])),
        29 => ("triquadratic hexahedron", full(Hex, [2; 3])),
        30 => ("quadratic-linear quad", full(Quad, [2, 1, 0])),
        31 => ("quadratic-linear wedge", full(Wedge, [2, 1, 0])),
        32 => ("biquadratic-quadratic wedge", full(Wedge, [2; 3])),
        33 => ("biquadratic-quadratic hexahedron", span(Hex, 24)),
        34 => ("biquadratic triangle", span(Triangle, 7)),
        35 => ("cubic line", full(Line, [3; 3])),
        36 => ("quadratic polygon", Form::QuadraticPolygon),
        37 => ("triquadratic pyramid", span(Pyramid, 19)),
        POLYHEDRON => ("polyhedron", Form::Polyhedron),
        FIRST_LAGRANGE..=LAST_LAGRANGE => {
            let shape = HIGH_ORDER_SHAPES[usize::from(cell_type - FIRST_LAGRANGE)];
            return Ok(match (shape, count) {
                (Triangle, 7) | (Tet, 15) => span(shape, count as u8),
                (Wedge, 21) if degrees.is_none_or(|given| given[0] != 1) => span(shape, 21),
                _ => Form::Single(high_order(shape, count, degrees)?),
            });
        }
        FIRST_BEZIER..=LAST_BEZIER => {
            return Ok(Form::Bezier(high_order(
                HIGH_ORDER_SHAPES[usize::from(cell_type - FIRST_BEZIER)],
                count,
                degrees,
            )?));
        }
        _ => fail!(Unsupported, "VTK cell type {cell_type} is not supported; tetrahedralize the mesh first"),
    };
    let needed = match form {
        Form::Single(element) | Form::AxisAligned(element) => element.len(),
        Form::Prism(corners) => 2 * corners,
        Form::QuadraticPolygon => count + count % 2,
        _ => count,
    };
    if count != needed {
        fail!(Mesh, "it lists {count} points, but a {name} (VTK type {cell_type}) has {needed}");
    }
    Ok(form)
}

const HIGH_ORDER_SHAPES: [Shape; 6] = [Shape::Line, Shape::Triangle, Shape::Quad, Shape::Tet, Shape::Hex, Shape::Wedge];

/// VTK's Lagrange cell type of a shape.
pub fn lagrange_type(shape: Shape) -> Option<u8> {
    HIGH_ORDER_SHAPES.iter().position(|&other| other == shape).map(|index| FIRST_LAGRANGE + index as u8)
}

/// Whether a cell of this type is a run of several simplices.
pub fn is_chain(cell_type: u8) -> bool {
    matches!(describe(cell_type, 0, None), Ok(Form::Chain(_)))
}

pub fn is_bezier(cell_type: u8) -> bool {
    (FIRST_BEZIER..=LAST_BEZIER).contains(&cell_type)
}

/// The binomial coefficient (degree + dimension) over dimension.
fn simplex_node_count(dimension: usize, degree: u8) -> usize {
    (1..=dimension).fold(1, |count, k| count * (usize::from(degree) + k) / k)
}

/// The Lagrange element with `count` nodes.
pub fn high_order(shape: Shape, count: usize, degrees: Option<[i64; 3]>) -> Result<&'static Element> {
    let nodes = |degrees: [u8; 3]| -> usize {
        shape.factors().iter().zip(degrees).map(|(&dimension, degree)| simplex_node_count(dimension, degree)).product()
    };
    // Writers leave zeros for cells that need no degrees.
    let Some(given) = degrees.filter(|given| !shape.is_simplex() && *given != [0; 3]) else {
        return match (1..=MAX_DEGREE).find(|&degree| nodes([degree; 3]) == count) {
            Some(degree) => Ok(Element::lagrange(shape, [degree; 3])),
            None if count > nodes([MAX_DEGREE; 3]) => {
                fail!(Unsupported, "its {count} points mean a degree above the limit of {MAX_DEGREE}")
            }
            None => fail!(
                Mesh,
                "it lists {count} points, which fits no {shape:?} of one degree, and HigherOrderDegrees gives none"
            ),
        };
    };
    if !given[..shape.dimension()].iter().all(|degree| (1..=i64::from(MAX_DEGREE)).contains(degree)) {
        fail!(Unsupported, "its degrees are {given:?}, but each must be from 1 to {MAX_DEGREE}");
    }
    let degrees = if shape == Shape::Wedge { [given[0], given[2], 0] } else { given }.map(|degree| degree as u8);
    if nodes(degrees) != count {
        fail!(Mesh, "it lists {count} points, but a {shape:?} of degrees {given:?} has {}", nodes(degrees));
    }
    Ok(Element::lagrange(shape, degrees))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    fn key_of(cell_type: u8, count: usize, degrees: Option<[i64; 3]>) -> std::result::Result<Key, ErrorKind> {
        match describe(cell_type, count, degrees).map_err(|error| error.kind())? {
            Form::Single(element) | Form::Bezier(element) => Ok(element.key),
            _ => panic!("type {cell_type} is not one element"),
        }
    }

    #[test]
    fn fixed_types_take_only_vtks_number_of_points() {
        let types = [21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 37];
        let counts = [3, 6, 8, 10, 20, 15, 13, 9, 27, 6, 12, 18, 24, 7, 4, 19];
        for (cell_type, count) in types.into_iter().zip(counts) {
            assert_eq!(Element::get(key_of(cell_type, count, None).unwrap()).len(), count);
            assert_eq!(key_of(cell_type, count + 1, None), Err(ErrorKind::Mesh));
        }
    }

    #[test]
    fn high_orders_follow_from_the_count_or_from_the_given_degrees() {
        assert_eq!(key_of(71, 35, None), Ok(Key::Lagrange(Shape::Tet, [4, 0, 0])));
        assert_eq!(key_of(79, 24, Some([1, 2, 3])), Ok(Key::Lagrange(Shape::Hex, [1, 2, 3])));
        assert_eq!(key_of(73, 21, None), Ok(Key::Span(Shape::Wedge, 21)));
        assert_eq!(key_of(73, 21, Some([1, 1, 6])), Ok(Key::Lagrange(Shape::Wedge, [1, 6, 0])));
        assert_eq!(key_of(72, 24, None), Err(ErrorKind::Mesh));
        assert_eq!(key_of(68, 12, None), Err(ErrorKind::Unsupported));
    }
}
