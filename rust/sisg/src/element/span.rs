//! The spaces that are not full Lagrange spaces: serendipity cells, cells with bubbles, and pyramids.

use super::Shape;
use crate::point::{Point, mean};

/// A space given by its nodes and by polynomials that span it.
pub struct Span {
    pub shape: Shape,
    /// The highest degree: in total on simplices, along one factor on the other shapes.
    pub degree: usize,
    /// The nodes after the corners, in VTK's order. Each is the mean of the corners named.
    means: &'static str,
    /// Each word is a polynomial, and each three digits are the powers of a monomial:
    /// "120+210" is xy² + x²y. On pyramids the variables are (2x-1)/u, (2y-1)/u and u = 1-z.
    pub polynomials: &'static str,
}

#[rustfmt::skip]
pub const SPANS: [Span; 10] = [
    Span { shape: Shape::Triangle, degree: 3, means: "01 12 20 012",
        polynomials: "000 100 010 200 110 020 120+210" },
    Span { shape: Shape::Quad, degree: 2, means: "01 12 23 30",
        polynomials: "000 100 010 200 110 020 210 120" },
    Span { shape: Shape::Tet, degree: 4, means: "01 12 20 03 13 23 012 013 123 023 0123",
        polynomials: "000 100 010 001 200 110 020 101 011 002 111 120+210 102+201 012+021 112+121+211" },
    Span { shape: Shape::Hex, degree: 2, means: "01 12 23 30 45 56 67 74 04 15 26 37",
        polynomials: "000 100 010 001 200 110 020 101 011 002 111 210 120 201 021 102 012 211 121 112" },
    Span { shape: Shape::Hex, degree: 2, means: "01 12 23 30 45 56 67 74 04 15 26 37 0347 1256 0145 2367",
        polynomials: "000 100 010 200 110 020 210 120 001 101 011 201 111 021 211 121 002 102 012 202 112 022 212 122" },
    Span { shape: Shape::Wedge, degree: 2, means: "01 12 20 34 45 53 03 14 25",
        polynomials: "000 100 010 200 110 020 001 101 011 201 111 021 002 102 012" },
    Span { shape: Shape::Wedge, degree: 3, means: "01 12 20 34 45 53 03 14 25 012 345 0134 1245 2053 012345",
        polynomials: "000 100 010 200 110 020 120+210 001 101 011 201 111 021 121+211 002 102 012 202 112 022 122+212" },
    Span { shape: Shape::Pyramid, degree: 1, means: "",
        polynomials: "000 001 101 011 111" },
    Span { shape: Shape::Pyramid, degree: 2, means: "01 12 23 30 04 14 24 34",
        polynomials: "000 001 101 011 111 002 102 012 112 212 122 022-202 222-221-202+021+201" },
    Span { shape: Shape::Pyramid, degree: 3, means: "01 12 23 30 04 14 24 34 0123 014 124 234 304 0123012301234444",
        polynomials: "000 001 101 011 111 002 102 012 112 202 022 212 122 222 221-021-201 023-203 213-013 123-103 223-203" },
];

/// The space with `count` nodes on `shape`.
pub fn find(shape: Shape, count: u8) -> &'static Span {
    let fits = |span: &&Span| span.shape == shape && span.nodes().len() == usize::from(count);
    SPANS.iter().find(fits).expect("the catalog lists every span that it names")
}

impl Span {
    /// The reference position of each node, in VTK's order.
    pub fn nodes(&self) -> Vec<Point> {
        let corners = self.shape.corners();
        let middle = |names: &str| mean(names.bytes().map(|name| corners[usize::from(name - b'0')]));
        corners.iter().copied().chain(self.means.split_whitespace().map(middle)).collect()
    }
}
