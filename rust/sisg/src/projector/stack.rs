//! A solver for each dimension of cells. A point takes its value from the highest that reaches it.

use crate::assemble::{Input, System};
use crate::error::{Result, fail};
use crate::mesh::Domain;
use crate::options::{Options, Space};
use crate::parallel::Team;
use crate::recover::{StencilKey, Stencils};
use crate::solve::{Direct, Solver};
use crate::space::{Merged, NONE, Selection};

/// Stencils are large, but cell data and point data often alternate.
const KEPT_STENCILS: usize = 2;

pub struct Stack {
    /// From the highest dimension down. Dimensions that would serve no point are missing.
    pub solvers: Vec<Solver>,
    /// The cells asked to be left out, and those of no size. Empty if there are none.
    pub left_out: Vec<bool>,
    /// Points that no solver reaches, on all ranks.
    pub unreached: u64,
    /// For the patch method, one for each solver; the most recently used set comes last.
    pub stencils: Vec<Vec<Stencils>>,
}

impl Stack {
    /// Collective.
    pub fn new(domain: &Domain, merged: &Merged, mut left_out: Vec<bool>, space: Space, team: &Team) -> Result<Self> {
        let cells = domain.target();
        let mut solvers = Vec::<Solver>::new();
        let unreached =
            |solvers: &[Solver], point: usize| solvers.iter().all(|solver| solver.system.nodes.of_point[point] == NONE);
        for dimension in (0..=3).rev() {
            loop {
                let selection = Selection { cells, dimension, left_out: &left_out };
                let serves = |cell: usize| cells.nodes(cell).iter().any(|&point| unreached(&solvers, point as usize));
                if !team
                    .any(cells.kinds.iter().any(|kind| kind.dimension == dimension) && selection.iter().any(serves))?
                {
                    break;
                }
                match System::new(domain, selection, merged, team)? {
                    Ok(system) => {
                        let smooth = space.is_smooth() && solvers.is_empty() && dimension > 0;
                        if smooth && team.is_parallel() {
                            fail!(Unsupported, "the {space:?} space needs a direct solve, which runs on one rank only");
                        }
                        let direct = smooth.then(|| Direct::new(domain, selection, &system, space)).transpose()?;
                        solvers.push(Solver::new(system, direct, team)?);
                        break;
                    }
                    Err(flat) => {
                        left_out.resize(if flat.is_empty() { left_out.len() } else { cells.len() }, false);
                        flat.iter().for_each(|&cell| left_out[cell as usize] = true);
                    }
                }
            }
        }
        let unreached = team.count((0..cells.points.len()).filter(|&point| unreached(&solvers, point)).count())?;
        Ok(Self { solvers, left_out, unreached, stencils: Vec::new() })
    }

    /// Collective: puts the stencils for `input` last in `stencils`. Returns the nodes of lowered degree.
    pub fn prepare_stencils(
        &mut self,
        input: Input,
        order: usize,
        merged: &Merged,
        options: &Options,
        team: &Team,
    ) -> Result<u64> {
        let key = |solver: &Solver| StencilKey::new(input, &solver.system, order, options, team);
        let keys = self.solvers.iter().map(key).collect::<Result<Vec<_>>>()?;
        let known =
            self.stencils.iter().position(|set| set.iter().map(|stencils| stencils.key).eq(keys.iter().copied()));
        let known = known.map(|index| self.stencils.remove(index));
        let set = match (team.any(known.is_none())?, known) {
            (false, Some(set)) => set,
            _ => {
                self.stencils.drain(..self.stencils.len().saturating_sub(KEPT_STENCILS - 1));
                team.begin("Fitting patches", 0.0, 0.0)?;
                let build = |(solver, key): (&Solver, _)| Stencils::new(key, input, &solver.system, merged, team);
                self.solvers.iter().zip(keys).map(build).collect::<Result<_>>()?
            }
        };
        let lowered = set.first().map_or(0, |stencils| stencils.lowered);
        self.stencils.push(set);
        Ok(lowered)
    }

    /// Each point's value, given a vector for each solver; NaN if none reaches it.
    pub fn values<'a>(&'a self, vectors: &'a [Vec<f64>]) -> impl Fn(usize) -> f64 + Sync + 'a {
        let mut levels =
            self.solvers.iter().zip(vectors).map(|(solver, x)| (&solver.system.nodes.of_point[..], &x[..]));
        let (top, lower) = (levels.next().unwrap_or_default(), levels.collect::<Vec<_>>());
        let at = |(of_point, x): (&[u32], &[f64]), point: usize| x.get(*of_point.get(point)? as usize).copied();
        #[inline(always)]
        move |point| at(top, point).or_else(|| lower.iter().find_map(|&level| at(level, point))).unwrap_or(f64::NAN)
    }
}
