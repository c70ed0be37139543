//! Solves (M + ℓ²K) x = b, which damps what is finer than the length ℓ.

use super::info::{SolveInfo, SolverKind, Summary};
use crate::cell_loop::FunctionSpace;
use crate::error::{Result, fail};
use crate::linalg::multigrid::Multigrid;
use crate::linalg::{Workspace, vector};
use crate::memory;
use crate::mesh::Domain;
use crate::operator::{LoadComponent, MassOperator, damped_matrix, residuals};
use crate::parallel::Context;

/// A system with so few unknowns is factorised sooner than it is coarsened.
const EXACT_ROWS: u64 = 1500;
/// A length of so many times the mesh's size leaves only the mean, and a longer one would overflow the matrix.
const LONGEST: f64 = 1e6;

pub struct DampedSolver {
    pub length: f64,
    multigrid: Multigrid,
}

impl DampedSolver {
    /// Collective.
    pub fn new(domain: &Domain, space: &FunctionSpace, length: f64, context: &Context) -> Result<Self> {
        let size = context.bounds(domain.source.points.iter().copied())?.diagonal();
        if length > LONGEST * size {
            fail!(
                Options,
                "smoothing_length is {length:e}, but the whole mesh is only {size:.1e} across; give it in the mesh's units"
            );
        }
        Ok(Self {
            length,
            multigrid: Multigrid::new(damped_matrix(domain, space, length, context)?, EXACT_ROWS, context)?,
        })
    }

    /// Collective: sets the distributed `x`. No node is off by more than `tolerance` times the input's range.
    pub fn solve(
        &mut self,
        mass: &MassOperator,
        load: &LoadComponent,
        tolerance: f64,
        x: &mut [f64],
        workspace: &mut Workspace,
        context: &Context,
    ) -> Result<SolveInfo> {
        // K leaves a constant alone, so the residual of one is that of the plain projection.
        let (space, middle, width) = (&*mass.space, load.range.middle(), load.range.width());
        let [residual] = workspace.residuals.take(x.len());
        x.fill(middle);
        residuals(&[load], mass, &[x], &mut [residual], context)?;
        let integral = middle * space.measure + context.sum(vector::threaded_sum(&context.threads, residual))?;
        let info = SolveInfo::without_solver(Summary { integral, range: load.range }.checked()?);
        if width < f64::MIN_POSITIVE {
            return Ok(info);
        }

        // Each connected part keeps its own mean. The solver finds the rest, on which a long ℓ has no hold.
        let parts = space.components(context)?;
        let means = |values: &dyn Fn(usize) -> f64| -> Result<Vec<f64>> {
            let sums = parts.sum(context, |node| [values(node), space.lumped_mass[node]])?;
            Ok(sums.into_iter().map(|[sum, measure]| if measure > 0.0 { sum / measure } else { 0.0 }).collect())
        };
        let (input_means, part) = (means(&|node| residual[node])?, |node: usize| parts.of_node[node] as usize);
        let unknowns = || (0..space.dofs.count).filter(|&node| space.dofs.is_unknown[node]);
        let b = memory::collect(
            unknowns().map(|node| (residual[node] - input_means[part(node)] * space.lumped_mass[node]) / width),
        );
        context.check()?;
        let (solution, convergence) =
            self.multigrid.solve(&b, tolerance, context).map_err(|error| error.at("smoothing_length"))?;
        unknowns().zip(solution).for_each(|(node, value)| x[node] = width * value);
        let excesses = means(&|node| space.lumped_mass[node] * x[node])?;
        unknowns().for_each(|node| x[node] += middle + input_means[part(node)] - excesses[part(node)]);
        space.dofs.distribute(context, x)?;
        Ok(SolveInfo {
            solver: Some(SolverKind::Multigrid),
            iterations: convergence.iterations,
            error_bound: convergence.error,
            ..info
        })
    }
}
