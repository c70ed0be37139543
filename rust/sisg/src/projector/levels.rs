//! A function space for each dimension of cells. A point takes its value from the highest that reaches it,
//! unless it is in a block of lower cells.

use crate::cell_loop::{Attempt, FunctionSpace};
use crate::error::Result;
use crate::index::Selection;
use crate::lists::NONE;
use crate::method::{Operators, Recovery, implementation};
use crate::options::{Method, Options};
use crate::parallel::Context;
use crate::topology::Topology;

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

/// The levels of the *body*, which is the cells of the highest dimension, or those of all other cells.
pub struct SolversByDimension {
    /// From the highest dimension down. Dimensions that would serve no point are missing.
    pub levels: Vec<Level>,
    /// The cells asked to be left out, and those of no size. Empty if there are none.
    pub left_out: Vec<bool>,
    /// On all ranks: the points that neither these levels nor those of the body reach.
    pub unreached: u64,
    /// Those of them that a visible cell has.
    pub unreached_in_use: u64,
}

impl SolversByDimension {
    /// Collective.
    pub fn of_body(topology: &Topology, left_out: Vec<bool>, options: &Options, context: &Context) -> Result<Self> {
        let mut body = Self { levels: Vec::new(), left_out, unreached: 0, unreached_in_use: 0 };
        body.add_level(topology, topology.merged.dimension, true, |_, _| true, options, context)?;
        Ok(body)
    }

    /// Collective.
    pub fn below(
        body: &Self,
        topology: &Topology,
        left_out: Vec<bool>,
        options: &Options,
        context: &Context,
    ) -> Result<Self> {
        let mut lower = Self { levels: Vec::new(), left_out, unreached: 0, unreached_in_use: 0 };
        for dimension in (0..topology.merged.dimension).rev() {
            let gives_boundary_values = options.boundary_values && dimension + 1 == topology.merged.dimension;
            let needs_value = |lower: &Self, point: usize| {
                let keeps_own = topology.in_lower_block().get(point) == Some(&true);
                gives_boundary_values || !lower.reaches(point) && (keeps_own || !body.reaches(point))
            };
            let is_first = body.levels.is_empty() && lower.levels.is_empty();
            lower.add_level(topology, dimension, is_first, needs_value, options, context)?;
        }
        let cells = topology.domain.target();
        let mut is_unreached: Vec<bool> =
            (0..cells.points.len()).map(|point| !body.reaches(point) && !lower.reaches(point)).collect();
        lower.unreached = context.count(is_unreached.iter().filter(|&&is| is).count())?;
        if lower.unreached > 0 {
            let in_use = (0..cells.len()).filter(|&cell| !cells.is_hidden(cell)).flat_map(|cell| cells.nodes(cell));
            let once_each = in_use.filter(|&&point| std::mem::take(&mut is_unreached[point as usize]));
            lower.unreached_in_use = context.count(once_each.count())?;
        }
        Ok(lower)
    }

    pub fn spaces(&self) -> impl Iterator<Item = &FunctionSpace> {
        self.levels.iter().map(|level| &*level.operators.space)
    }

    fn reaches(&self, point: usize) -> bool {
        self.spaces().any(|space| space.dofs.of_point[point] != NONE)
    }

    /// Collective. Nothing is added unless these cells have a point that `needs_value`.
    fn add_level(
        &mut self,
        topology: &Topology,
        dimension: usize,
        is_first: bool,
        needs_value: impl Fn(&Self, usize) -> bool,
        options: &Options,
        context: &Context,
    ) -> Result<()> {
        let (cells, needs) = (topology.domain.target(), implementation(options.method).needs());
        let subspace = Some(options.space).filter(|space| space.is_smooth() && is_first && dimension > 0);
        loop {
            let selection = Selection { cells, dimension, left_out: &self.left_out };
            let serves = |cell: usize| cells.nodes(cell).iter().any(|&point| needs_value(self, point as usize));
            let has_cells = cells.kinds.iter().any(|kind| kind.dimension == dimension);
            if !context.any(has_cells && selection.iter().any(serves))? {
                return Ok(());
            }
            match Operators::new(&topology.domain, selection, topology.merged_for(dimension), needs, subspace, context)?
            {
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
