//! Decides what is sampled, and which polynomial is fitted on which cells.

use crate::cell_loop::lane_element;
use crate::element::{Element, Key, Shape};
use crate::error::Result;
use crate::method::fitting::key::{Data, FitKey};
use crate::method::problem::{Problem, Request};
use crate::parallel::Context;
use crate::source::{Representation, SourceField};

/// On fewer cells, a fit of high degree to DG data follows the error of each.
const LEAST_CELLS_FOR_DG: usize = 16;
/// Above these degrees, in solids and on other cells, a fit costs too much and its equations lose too many digits.
const HIGHEST_IN_SOLIDS: usize = 6;
const HIGHEST_OTHERWISE: usize = 8;

/// Where each cell is sampled.
#[derive(Clone, Copy, PartialEq)]
pub enum Points {
    /// At its centroid, for cell values.
    Centroid,
    /// Where the derivative of a continuous field is most accurate. All samples count the same.
    Superconvergent,
    /// Where the field has its values, with a hash of their layout. All count the same.
    Gauss(u64),
    /// At the points of a quadrature rule, with its weights, so that the fit is the closest in L2.
    Quadrature,
}

/// All that the fits depend on, besides the mesh.
#[derive(Clone, Copy, PartialEq)]
pub struct Plan {
    pub points: Points,
    /// Whether the samples are of the operation's first derivative. The polynomials give all others.
    pub samples_derivative: bool,
    /// Whether a vertex on the boundary takes the polynomials of the inner vertices beside it.
    pub borrows: bool,
    pub key: FitKey,
}

impl Plan {
    /// Collective.
    pub fn new(problem: &Problem, context: &Context) -> Result<Self> {
        let (Request { input, derivatives, jumps, .. }, space) = (problem.request, problem.space());
        let samples_derivative = input.derivative().is_some() && !jumps;
        let points = match input.representation {
            Representation::Cell => Points::Centroid,
            Representation::Gauss(data) => Points::Gauss(data.fingerprint()),
            Representation::Nodal { .. } if samples_derivative => Points::Superconvergent,
            Representation::Nodal { .. } => Points::Quadrature,
        };
        let of_kind = |kind: usize| match points {
            Points::Centroid => 0,
            _ => complete_degree(lane_element(&input.domain.source.kinds[kind])).max(match points {
                Points::Gauss(_) => input.degree(kind),
                _ => 0,
            }),
        };
        let own = space.dofs.blocks.iter().map(|block| of_kind(block.kind)).max();
        let data_degree = context.max(own.unwrap_or(0) as f64)? as usize;
        let order = derivatives.len() - usize::from(samples_derivative);
        let is_dg = matches!(points, Points::Centroid | Points::Quadrature);
        let highest = if space.dimension == 3 { HIGHEST_IN_SOLIDS } else { HIGHEST_OTHERWISE };
        let is_box =
            |kind: usize| matches!(lane_element(&input.domain.source.kinds[kind]).shape, Shape::Quad | Shape::Hex);
        let has_only_boxes = !context.any(space.dofs.blocks.iter().any(|block| !is_box(block.kind)))?;
        // Quads and hexahedra of degree 2 and above hold products of powers, which a polynomial of their degree lacks.
        let for_products = usize::from(has_only_boxes && data_degree > 1);
        // A derivative of the polynomial has a degree less, so the fit gets one more.
        let degree = if is_dg { 2 * data_degree + 2 } else { data_degree + order.max(for_products) }.min(highest);
        let borrows = !is_dg && order == 0;
        let key = FitKey {
            data: Data::Samples,
            // The polynomial is used all over the vertex's cells, so its slopes and curvatures must be sound too.
            order: degree.min(2),
            degree,
            rings: Some(if borrows { 1 } else { 2 }),
            least_cells: if is_dg && space.dimension > 1 { LEAST_CELLS_FOR_DG } else { 0 },
            is_revolved: false,
        };
        Ok(Self { points, samples_derivative, borrows, key })
    }

    /// The function that is sampled.
    pub fn sampled<'a>(&self, input: SourceField<'a>) -> SourceField<'a> {
        if self.samples_derivative { input } else { input.without_derivative() }
    }
}

/// The degree that sets an element's accuracy. A bubble function raises only its highest degree.
pub fn complete_degree(element: &Element) -> usize {
    if matches!(element.key, Key::Span(..)) { element.degree.min(2) } else { element.degree }
}
