//! A solver for each dimension of cells. A point takes its value from the highest that reaches it.

use crate::assemble::System;
use crate::error::{Result, fail};
use crate::mesh::Domain;
use crate::options::Space;
use crate::parallel::Team;
use crate::solve::{Direct, Solver};
use crate::space::{Merged, NONE, Selection};

pub struct Stack {
    /// From the highest dimension down. Dimensions that would serve no point are missing.
    pub solvers: Vec<Solver>,
    /// The cells asked to be left out, and those of no size. Empty if there are none.
    pub left_out: Vec<bool>,
    /// Points that no solver reaches, on all ranks.
    pub unreached: u64,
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
                        let smooth =
                            matches!(space, Space::Hermite | Space::Argyris) && solvers.is_empty() && dimension > 0;
                        if smooth && team.is_parallel() {
                            fail!(Unsupported, "the {space:?} space needs a direct solve, which runs on one rank only");
                        }
                        let direct = smooth.then(|| Direct::new(domain, selection, &system, space)).transpose()?;
                        solvers.push(Solver { system, direct });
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
        Ok(Self { solvers, left_out, unreached })
    }

    /// A point's value, given a vector for each solver; NaN if none reaches it.
    #[inline(always)]
    pub fn value_at(&self, point: usize, vectors: &[Vec<f64>]) -> f64 {
        let mut found = self
            .solvers
            .iter()
            .zip(vectors)
            .filter_map(|(solver, x)| x.get(solver.system.nodes.of_point[point] as usize));
        found.next().copied().unwrap_or(f64::NAN)
    }
}
