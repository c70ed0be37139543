//! A function space for each dimension of cells. A point takes its value from the highest that reaches it.

use crate::cell_loop::Attempt;
use crate::error::Result;
use crate::mesh::Domain;
use crate::method::{Operators, Recovery, implementation};
use crate::options::{Method, Options};
use crate::parallel::Context;
use crate::space::NONE;
use crate::topology::{Merged, Selection};

/// The cells of one dimension.
pub struct Level {
    pub operators: Operators,
    pub methods: Methods,
}

/// The methods that have run on a level, with what each has built.
#[derive(Default)]
pub struct Methods(Vec<(Method, Box<dyn Recovery>)>);

impl Methods {
    pub fn get(&mut self, method: Method) -> &mut dyn Recovery {
        let index = self.0.iter().position(|(known, _)| *known == method).unwrap_or_else(|| {
            self.0.push((method, implementation(method)));
            self.0.len() - 1
        });
        &mut *self.0[index].1
    }
}

pub struct SolversByDimension {
    /// From the highest dimension down. Dimensions that would serve no point are missing.
    pub levels: Vec<Level>,
    /// The cells asked to be left out, and those of no size. Empty if there are none.
    pub left_out: Vec<bool>,
    /// The points that no level reaches, on all ranks.
    pub unreached: u64,
}

impl SolversByDimension {
    /// Collective.
    pub fn new(
        domain: &Domain,
        merged: &Merged,
        left_out: Vec<bool>,
        options: &Options,
        context: &Context,
    ) -> Result<Self> {
        let mut solvers = Self { levels: Vec::new(), left_out, unreached: 0 };
        for dimension in (0..=3).rev() {
            solvers.add_level(domain, merged, dimension, options, context)?;
        }
        let points = 0..domain.target().points.len();
        solvers.unreached = context.count(points.filter(|&point| !solvers.reaches(point)).count())?;
        Ok(solvers)
    }

    fn reaches(&self, point: usize) -> bool {
        self.levels.iter().any(|level| level.operators.space.dofs.of_point[point] != NONE)
    }

    /// Collective. Nothing is added unless these cells have a point that no higher level reaches.
    fn add_level(
        &mut self,
        domain: &Domain,
        merged: &Merged,
        dimension: usize,
        options: &Options,
        context: &Context,
    ) -> Result<()> {
        let (cells, needs) = (domain.target(), implementation(options.method).needs());
        let subspace = Some(options.space).filter(|space| space.is_smooth() && self.levels.is_empty() && dimension > 0);
        loop {
            let selection = Selection { cells, dimension, left_out: &self.left_out };
            let serves = |cell: usize| cells.nodes(cell).iter().any(|&point| !self.reaches(point as usize));
            let has_cells = cells.kinds.iter().any(|kind| kind.dimension == dimension);
            if !context.any(has_cells && selection.iter().any(serves))? {
                return Ok(());
            }
            match Operators::new(domain, selection, merged, needs, subspace, context)? {
                Attempt::Built(operators) => {
                    self.levels.push(Level { operators, methods: Methods::default() });
                    return Ok(());
                }
                Attempt::FlatCells(flat) if flat.is_empty() => {}
                Attempt::FlatCells(flat) => {
                    self.left_out.resize(cells.len(), false);
                    flat.iter().for_each(|&cell| self.left_out[cell as usize] = true);
                }
            }
        }
    }
}
