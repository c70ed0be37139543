//! A function space with the operators that methods share. Each is built when a method first asks for it.

use std::sync::{Arc, OnceLock};

use super::recovery::Needs;
use crate::cell_loop::{Attempt, FunctionSpace, build_once};
use crate::error::{Result, fail};
use crate::index::Selection;
use crate::mesh::Domain;
use crate::operator::{MassOperator, NodeWeights};
use crate::options::Space;
use crate::parallel::Context;
use crate::solve::{Direct, MassSolver};
use crate::topology::Merged;

pub struct Operators {
    pub space: Arc<FunctionSpace>,
    solver: OnceLock<MassSolver>,
    /// By block.
    node_weights: OnceLock<Vec<NodeWeights>>,
}

impl Operators {
    /// Collective: builds the space and, in the same pass over the cells, what the first method `needs`.
    /// `subspace` is the Hermite or Argyris space, if results must lie in one.
    pub fn new(
        domain: &Domain,
        selection: Selection,
        merged: &Merged,
        needs: Needs,
        subspace: Option<Space>,
        context: &Context,
    ) -> Result<Attempt<Self>> {
        if !needs.mass_matrix && subspace.is_none() {
            return FunctionSpace::new(domain, selection, merged, context)?.try_map(|(space, weights)| {
                Ok(Self { space: Arc::new(space), solver: OnceLock::new(), node_weights: weights.into() })
            });
        }
        FunctionSpace::new(domain, selection, merged, context)?.try_map(|(space, masses)| {
            let space = Arc::new(space);
            let mass = MassOperator::new(space.clone(), masses, context)?;
            let solver = match subspace {
                Some(subspace) if context.is_parallel() => {
                    fail!(Unsupported, "the {subspace:?} space needs a direct solve, which runs on one rank only")
                }
                Some(subspace) => MassSolver::direct(mass, Direct::new(domain, selection, &space, subspace, context)?),
                None => MassSolver::iterative(mass, context)?,
            };
            Ok(Self { space, solver: solver.into(), node_weights: OnceLock::new() })
        })
    }

    /// Collective on first use.
    pub fn solver(&self, domain: &Domain, context: &Context) -> Result<&MassSolver> {
        build_once(&self.solver, context, || {
            let masses = self.space.integrate(domain, &context.threads)?;
            MassSolver::iterative(MassOperator::new(self.space.clone(), masses, context)?, context)
        })
    }

    /// Collective on first use.
    pub fn node_weights(&self, domain: &Domain, context: &Context) -> Result<&Vec<NodeWeights>> {
        build_once(&self.node_weights, context, || self.space.integrate(domain, &context.threads))
    }

    /// The dimension of the Hermite or Argyris space, if results lie in one.
    pub fn subspace_unknowns(&self) -> Option<usize> {
        self.solver.get()?.subspace_unknowns()
    }

    #[cfg(test)]
    pub fn has_mass_matrix(&self) -> bool {
        self.solver.get().is_some()
    }
}
