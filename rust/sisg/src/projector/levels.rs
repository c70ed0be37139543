//! A function space for each dimension of cells. A point takes its value from the highest that reaches it,
//! unless it is in a block of lower cells.

use std::sync::Arc;

use crate::cell_loop::Attempt;
use crate::error::Result;
use crate::index::Selection;
use crate::lists::NONE;
use crate::memory;
use crate::method::{Algorithm, IndexedCells, Operators, Setting, implementation};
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
pub struct Methods(Vec<(Method, Box<dyn Algorithm>)>);

impl Methods {
    pub fn get(&mut self, method: Method) -> &mut dyn Algorithm {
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

/// What a set of levels is built from.
#[derive(Clone, Copy)]
pub struct Plan<'a> {
    pub topology: &'a Topology,
    pub options: &'a Options,
    /// The same levels with no cell left out for lack of values, whose index the new ones share.
    pub whole: Option<&'a SolversByDimension>,
}

impl SolversByDimension {
    /// Collective.
    pub fn of_body(plan: Plan, left_out: Vec<bool>, context: &Context) -> Result<Self> {
        let mut body = Self { levels: Vec::new(), left_out, unreached: 0, unreached_in_use: 0 };
        body.add_level(plan, plan.topology.merged.dimension, true, &|_, _| true, context)?;
        Ok(body)
    }

    /// Collective.
    pub fn below(body: &Self, plan: Plan, left_out: Vec<bool>, context: &Context) -> Result<Self> {
        let Plan { topology, options, .. } = plan;
        let mut lower = Self { levels: Vec::new(), left_out, unreached: 0, unreached_in_use: 0 };
        for dimension in (0..topology.merged.dimension).rev() {
            let gives_boundary_values = options.boundary_values && dimension + 1 == topology.merged.dimension;
            let needs_value = |lower: &Self, point: usize| {
                let keeps_own = topology.in_lower_block().get(point) == Some(&true);
                gives_boundary_values || !lower.reaches(point) && (keeps_own || !body.reaches(point))
            };
            let is_first = body.levels.is_empty() && lower.levels.is_empty();
            lower.add_level(plan, dimension, is_first, &needs_value, context)?;
        }
        let cells = topology.domain.target();
        let numbers: Vec<&[u32]> =
            body.operators().chain(lower.operators()).map(|level| &level.nodes().of_point[..]).collect();
        let mut is_unreached =
            context.threads.collect(cells.points.len(), |point| numbers.iter().all(|nodes| nodes[point] == NONE));
        lower.unreached = context.count(is_unreached.iter().filter(|&&is| is).count())?;
        if lower.unreached > 0 {
            let once_each = cells.visible_points().filter(|&point| std::mem::take(&mut is_unreached[point]));
            lower.unreached_in_use = context.count(once_each.count())?;
        }
        Ok(lower)
    }

    /// By level.
    pub fn operators(&self) -> impl Iterator<Item = &Operators> {
        self.levels.iter().map(|level| &level.operators)
    }

    fn reaches(&self, point: usize) -> bool {
        self.operators().any(|level| level.nodes().of_point[point] != NONE)
    }

    /// Collective. Nothing is added unless these cells have a point that `needs_value`.
    fn add_level(
        &mut self,
        Plan { topology, options, whole }: Plan,
        dimension: usize,
        is_first: bool,
        needs_value: &dyn Fn(&Self, usize) -> bool,
        context: &Context,
    ) -> Result<()> {
        let (cells, foundation) = (topology.domain.target(), implementation(options.method).needs().foundation);
        let setting = Setting { domain: &topology.domain, merged: topology.merged_for(dimension) };
        let subspace = Some(options.space).filter(|space| space.is_smooth() && is_first && dimension > 0);
        let mut shared = whole.and_then(|whole| whole.operators().find(|level| level.dimension == dimension));
        loop {
            let selection = Selection { cells, dimension, left_out: &self.left_out };
            let serves = |cell: usize| cells.nodes(cell).iter().any(|&point| needs_value(self, point as usize));
            let has_cells = cells.kinds.iter().any(|kind| kind.dimension == dimension);
            if !context.any(has_cells && selection.iter().any(serves))? {
                return Ok(());
            }
            // Cells of no size open the faces beside them, so the index is made anew without them.
            let indexed = match shared.take() {
                Some(level) => level.cells.clone(),
                None => Arc::new(IndexedCells::new(setting, dimension, &self.left_out, context)?),
            };
            match Operators::new(setting, indexed, &self.left_out, context)?
                .lay(setting, foundation, subspace, context)?
            {
                Attempt::Built(operators) => {
                    self.levels.push(Level { operators, methods: Methods::default() });
                    return Ok(());
                }
                Attempt::FlatCells(flat) if flat.is_empty() => {}
                Attempt::FlatCells(flat) => {
                    if self.left_out.is_empty() {
                        self.left_out = memory::zeros(cells.len());
                    }
                    flat.iter().for_each(|&cell| self.left_out[cell as usize] = true);
                }
            }
        }
    }
}
