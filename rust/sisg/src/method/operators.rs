//! The cells of one dimension, with the spaces and operators that methods share. Each is built when first asked for.

use std::sync::{Arc, OnceLock};

use crate::cell_loop::{Attempt, BlockIntegrals, FunctionSpace, build_once};
use crate::error::{Error, ErrorKind, Result, fail};
use crate::index::{IndexParts, MeshIndex, Selection};
use crate::memory;
use crate::mesh::Domain;
use crate::operator::{CellWeights, LumpedSpace, MassOperator, NodeWeights};
use crate::options::Space;
use crate::parallel::{Context, Threads};
use crate::solve::{Direct, MassSolver};
use crate::space::Nodes;
use crate::topology::{Boundary, Merged, Ties};

/// What a method runs on. The pass that measures the cells builds it, and so finds those of no size.
#[derive(Clone, Copy, PartialEq)]
pub enum Foundation {
    /// Blocks of cells with their mass matrices.
    MassMatrix,
    /// Blocks of cells with the integrals of their basis functions.
    Blocks,
    /// The mesh index, if the cells are linear. Otherwise blocks.
    Index,
}

/// The mesh, and how the points of the cells of one dimension are joined.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub domain: &'a Domain,
    pub merged: &'a Merged,
}

/// The visible cells of one dimension, with all that stays the same if a field has no values on some of them.
pub struct IndexedCells {
    dimension: usize,
    /// The cells that are not in the index, such as those of no size. Empty if there are none.
    omitted: Vec<bool>,
    parts: Arc<IndexParts>,
    ties: Ties,
    weights: OnceLock<Arc<CellWeights>>,
}

impl IndexedCells {
    /// Collective.
    pub fn new(setting: Setting, dimension: usize, omitted: &[bool], context: &Context) -> Result<Self> {
        let Setting { domain, merged } = setting;
        let is_body = dimension == merged.dimension && omitted.is_empty();
        let parts = if is_body { merged.index_parts.clone() } else { Arc::default() };
        let omitted = memory::collect(omitted.iter().copied());
        let cells = Self { dimension, omitted, parts, ties: Ties::default(), weights: OnceLock::new() };
        let selection = Selection { cells: domain.target(), dimension, left_out: &cells.omitted };
        Ok(Self { ties: Ties::find(cells.index(setting, &context.threads), selection, merged, context)?, ..cells })
    }

    fn index<'a>(&'a self, Setting { domain, merged }: Setting<'a>, threads: &'a Threads) -> MeshIndex<'a> {
        let selection = Selection { cells: domain.target(), dimension: self.dimension, left_out: &self.omitted };
        MeshIndex { selection, representative: &merged.representative, parts: &self.parts, threads }
    }
}

pub struct Operators {
    pub dimension: usize,
    pub cells: Arc<IndexedCells>,
    /// The cells that are omitted or have no values. Empty if all cells of the index count.
    mask: Vec<bool>,
    /// `None` if the mask changes no tie.
    own_ties: Option<Ties>,
    /// On any rank.
    pub highest_degree: usize,
    space: OnceLock<Arc<FunctionSpace>>,
    solver: OnceLock<MassSolver>,
    /// By block.
    node_weights: OnceLock<Vec<NodeWeights>>,
    lumped: OnceLock<LumpedSpace>,
}

impl Operators {
    /// Collective: nothing is built yet. `left_out` holds the cells that the index omits, and maybe more.
    pub fn new(setting: Setting, cells: Arc<IndexedCells>, left_out: &[bool], context: &Context) -> Result<Self> {
        let dimension = cells.dimension;
        let selection = Selection { cells: setting.domain.target(), dimension, left_out };
        let [is_masked] = context.any_of([left_out != cells.omitted])?;
        // Leaving cells out of a conforming mesh makes no node hang.
        let own_ties = (is_masked && !cells.ties.is_conforming())
            .then(|| Ties::find(cells.index(setting, &context.threads), selection, setting.merged, context));
        Ok(Self {
            dimension,
            mask: memory::collect(left_out.iter().copied().filter(|_| is_masked)),
            own_ties: own_ties.transpose()?,
            highest_degree: context.max(selection.highest_degree() as f64)? as usize,
            cells,
            space: OnceLock::new(),
            solver: OnceLock::new(),
            node_weights: OnceLock::new(),
            lumped: OnceLock::new(),
        })
    }

    /// Collective: builds the first method's `foundation`. `subspace` is the Hermite or Argyris space, if results must lie in one.
    pub fn lay(
        self,
        setting: Setting,
        foundation: Foundation,
        subspace: Option<Space>,
        context: &Context,
    ) -> Result<Attempt<Self>> {
        if foundation == Foundation::Index && subspace.is_none() && self.highest_degree <= 1 {
            let flat = &self.cell_weights(setting, context).flat;
            if context.any(!flat.is_empty())? {
                return Ok(Attempt::FlatCells(flat.clone()));
            }
            self.lumped(setting, context)?;
            return Ok(Attempt::Built(self));
        }
        if foundation != Foundation::MassMatrix && subspace.is_none() {
            return self.measure(setting, context)?.try_map(|(space, weights)| {
                Ok(Self { space: Arc::new(space).into(), node_weights: weights.into(), ..self })
            });
        }
        self.measure(setting, context)?.try_map(|(space, masses)| {
            let (space, domain) = (Arc::new(space), setting.domain);
            let mass = MassOperator::new(space.clone(), masses, context)?;
            let solver = match subspace {
                Some(subspace) if context.is_parallel() => {
                    fail!(Unsupported, "the {subspace:?} space needs a direct solve, which runs on one rank only")
                }
                Some(subspace) => {
                    MassSolver::direct(mass, Direct::new(domain, self.selection(domain), &space, subspace, context)?)
                }
                None => MassSolver::iterative(mass, context)?,
            };
            Ok(Self { space: space.into(), solver: solver.into(), ..self })
        })
    }

    /// The cells that count.
    pub fn selection<'a>(&'a self, domain: &'a Domain) -> Selection<'a> {
        let left_out = if self.mask.is_empty() { &self.cells.omitted } else { &self.mask };
        Selection { cells: domain.target(), dimension: self.dimension, left_out }
    }

    /// It has the cells without values too, so a user must ask the [`selection`](Self::selection) of each.
    pub fn index<'a>(&'a self, setting: Setting<'a>, threads: &'a Threads) -> MeshIndex<'a> {
        self.cells.index(setting, threads)
    }

    pub fn ties(&self) -> &Ties {
        self.own_ties.as_ref().unwrap_or(&self.cells.ties)
    }

    /// That of all cells of the index.
    pub fn boundary(&self) -> &Boundary {
        &self.cells.ties.boundary
    }

    /// Those of a space that has been built. All spaces have the same, but each in an order of its own.
    pub fn nodes(&self) -> &Nodes {
        self.lumped.get().map_or_else(|| &*self.space().dofs, |lumped| &lumped.nodes)
    }

    /// The cells whose Jacobian changes sign.
    pub fn tangled(&self) -> &[u32] {
        self.cells.weights.get().map_or_else(|| &self.space().tangled, |weights| &weights.tangled)
    }

    /// Collective.
    fn measure<I: BlockIntegrals>(
        &self,
        setting: Setting,
        context: &Context,
    ) -> Result<Attempt<(FunctionSpace, Vec<I>)>> {
        FunctionSpace::new(setting.domain, self.selection(setting.domain), setting.merged, self.ties(), context)
    }

    /// Collective on first use: makes sure of the [`space`](Self::space).
    pub fn build_space(&self, setting: Setting, context: &Context) -> Result<()> {
        let build = || match self.measure(setting, context)? {
            Attempt::Built((space, weights)) => {
                context.check()?;
                self.node_weights.get_or_init(|| weights);
                Ok(Arc::new(space))
            }
            Attempt::FlatCells(flat) => Err(too_thin(&flat, setting.domain, context)?),
        };
        build_once(&self.space, context, build).map(drop)
    }

    /// The space on blocks of cells, once it has been built.
    pub fn space(&self) -> &FunctionSpace {
        self.space.get().expect("a method on blocks has them built before it runs")
    }

    /// Collective on first use.
    pub fn solver(&self, domain: &Domain, context: &Context) -> Result<&MassSolver> {
        build_once(&self.solver, context, || {
            let masses = self.space().integrate(domain, &context.threads)?;
            let space = self.space.get().expect("the masses are those of its blocks").clone();
            MassSolver::iterative(MassOperator::new(space, masses, context)?, context)
        })
    }

    /// Collective on first use.
    pub fn node_weights(&self, domain: &Domain, context: &Context) -> Result<&Vec<NodeWeights>> {
        build_once(&self.node_weights, context, || self.space().integrate(domain, &context.threads))
    }

    fn cell_weights(&self, setting: Setting, context: &Context) -> &Arc<CellWeights> {
        let build = || Arc::new(CellWeights::new(self.index(setting, &context.threads), setting.domain));
        self.cells.weights.get_or_init(build)
    }

    /// Collective on first use: the space on the index. The cells must be linear.
    pub fn lumped(&self, setting: Setting, context: &Context) -> Result<&LumpedSpace> {
        build_once(&self.lumped, context, || {
            let (index, weights) = (self.index(setting, &context.threads), self.cell_weights(setting, context));
            if context.any(!weights.flat.is_empty())? {
                return Err(too_thin(&weights.flat, setting.domain, context)?);
            }
            LumpedSpace::new(index, weights, &self.mask, setting.merged, self.ties(), context)
        })
    }

    /// The dimension of the Hermite or Argyris space, if results lie in one.
    pub fn subspace_unknowns(&self) -> Option<usize> {
        self.solver.get()?.subspace_unknowns()
    }

    #[cfg(test)]
    pub fn has_mass_matrix(&self) -> bool {
        self.solver.get().is_some()
    }

    #[cfg(test)]
    pub fn has_blocks(&self) -> bool {
        self.space.get().is_some()
    }
}

/// Collective: the error for `flat` cells that the first method's pass took for sound.
fn too_thin(flat: &[u32], domain: &Domain, context: &Context) -> Result<Error> {
    let cell = context.first(flat.first().map(|&cell| domain.name_cell(cell as usize)))?;
    let cell = cell.map(|cell| context.on_rank(cell)).unwrap_or_default();
    Ok(Error::new(ErrorKind::Mesh, format!("{cell} is too thin for this method; remove it")))
}
