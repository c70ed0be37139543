//! What a set of fits is made for.

use std::ops::Range;

use crate::cell_loop::FunctionSpace;
use crate::error::{Result, fail};
use crate::options::Options;
use crate::parallel::Context;
use crate::source::{Representation, SourceField};

/// How many rings a patch may grow beyond what its degree should need.
const SPARE_RINGS: usize = 2;
/// Cells that are sampled as densely as their degree asks bear any fit on so many rings.
const RINGS_FOR_SAMPLES: usize = 3;
/// Unless the user asks for more, the degree stops here in solids and on other cells. Above it a fit costs too much.
const HIGHEST_IN_SOLIDS: usize = 4;
const HIGHEST_OTHERWISE: usize = 6;

/// Where the field's tuples lie.
#[derive(Clone, Copy, PartialEq)]
pub enum Data {
    Cells,
    Points,
    /// With a hash of their layout.
    GaussPoints(u64),
    /// Points in each cell that the caller has chosen, each with a weight.
    Samples,
}

/// All that fits depend on, besides the mesh.
#[derive(Clone, Copy, PartialEq)]
pub struct FitKey {
    pub data: Data,
    /// 0 for the value, 1 for the gradient, 2 for second derivatives.
    pub order: usize,
    pub degree: usize,
    /// The rings to start from, if the user chose them.
    pub rings: Option<usize>,
    /// A patch grows until it has so many cells, if it can.
    pub least_cells: usize,
    /// Whether the derivatives have cylindrical terms, which need those of lower orders too.
    pub is_revolved: bool,
}

impl FitKey {
    /// Collective.
    pub fn new(
        input: SourceField,
        space: &FunctionSpace,
        order: usize,
        options: &Options,
        context: &Context,
    ) -> Result<Self> {
        let (data, own_degree) = match input.representation {
            Representation::Cell => (Data::Cells, 0),
            Representation::Nodal { cells, .. } => (
                Data::Points,
                cells.kinds.iter().filter_map(|kind| kind.element).map(|element| element.degree).max().unwrap_or(1),
            ),
            Representation::Gauss(data) => (
                Data::GaussPoints(data.fingerprint()),
                data.fits.iter().flatten().map(|fit| fit.degree).max().unwrap_or(0),
            ),
        };
        // One degree above the data's, as in Zienkiewicz and Zhu's recovery.
        let natural = (context.max(own_degree as f64)? as usize + 1)
            .clamp(2, if space.dimension == 3 { HIGHEST_IN_SOLIDS } else { HIGHEST_OTHERWISE });
        let degree = options.patch_degree.map_or(natural, usize::from);
        if degree < order {
            fail!(Options, "patch_degree is {degree}, but a derivative of order {order} needs at least {order}");
        }
        Ok(Self {
            data,
            order,
            degree,
            rings: options.patch_rings.map(usize::from),
            least_cells: 0,
            is_revolved: options.axisymmetric.is_some(),
        })
    }

    /// What a stencil has weights for, as indices into [`FUNCTIONALS`](super::monomials::FUNCTIONALS).
    pub fn functionals(&self) -> Range<usize> {
        let of_order = [0..1, 1..4, 4..10][self.order].clone();
        if self.is_revolved { 0..of_order.end } else { of_order }
    }

    pub fn most_rings(&self) -> usize {
        let needed = if self.data == Data::Samples { self.degree.min(RINGS_FOR_SAMPLES) } else { self.degree };
        self.rings.unwrap_or(1).max(needed) + SPARE_RINGS
    }
}
