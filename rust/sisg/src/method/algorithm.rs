//! What a method must provide.

use std::ops::Range;

use super::operators::Foundation;
use super::problem::Problem;
use crate::error::Result;
use crate::linalg::Workspace;
use crate::options::Method;
use crate::parallel::Context;
use crate::solve::SolveInfo;

/// A method on the cells of one dimension. It lives as long as the mesh, and may keep what it builds.
pub trait Algorithm: Send {
    fn needs(&self) -> Needs;

    /// Collective: comes once before the components of each field.
    fn prepare(&mut self, _problem: &Problem, _context: &Context) -> Result<Preparation> {
        Ok(Preparation::default())
    }

    /// Collective: sets each of `solutions` to one of the result's `components`, at every node.
    fn smooth(
        &mut self,
        problem: &Problem,
        components: Range<usize>,
        solutions: &mut [&mut [f64]],
        scratch: &mut Scratch,
        context: &Context,
    ) -> Result<Vec<SolveInfo>>;
}

/// What the projector must know of a method before it runs.
#[derive(Clone, Copy)]
pub struct Needs {
    /// What set-up builds. All else is still built when first asked for.
    pub foundation: Foundation,
    /// The method that makes a field continuous before it is differentiated. `None` if this one
    /// takes all derivatives itself.
    pub before_derivatives: Option<Method>,
    /// Whether it is quicker on several cell arrays side by side than on each in turn.
    pub shares_passes: bool,
}

/// What preparing for a field found, on all ranks.
#[derive(Clone, Copy, Default)]
pub struct Preparation {
    /// The nodes with too little data around them for the method's full degree.
    pub lowered_nodes: u64,
    /// The nodes at which Line SIAC's kernel does not fit into the mesh.
    pub unfiltered_nodes: u64,
    /// The nodes whose cells are too thin for their curvature to give the method a slope across them.
    pub bent_nodes: u64,
    /// Whether [`Algorithm::smooth`] must get all components at once.
    pub needs_all_components: bool,
    /// Whether the solutions are those of the lumped space, and not of the blocks. The input's integrals that come
    /// with them are then each rank's share.
    pub is_lumped: bool,
}

/// Memory that all methods share and that is kept between fields, since fresh memory is slow to touch.
#[derive(Default)]
pub struct Scratch {
    pub workspace: Workspace,
    /// The input's values on each block.
    pub gathered: Vec<Vec<f64>>,
    /// The vectors of the lumped reconstruction.
    pub room: Vec<f64>,
}
