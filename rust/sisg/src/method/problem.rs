//! One field on the cells of one dimension, with all that a method may ask of it.

use std::ops::Range;
use std::sync::OnceLock;

use super::operators::{Operators, Setting};
use crate::cell_loop::{FunctionSpace, build_once};
use crate::error::Result;
use crate::index::{MeshIndex, Selection};
use crate::interval::Interval;
use crate::operator::{Load, LoadComponent, LumpedSpace, NodeWeights};
use crate::options::Options;
use crate::parallel::{Context, Threads};
use crate::solve::{MassSolver, SolveInfo, Summary};
use crate::source::{CellRanges, Derivative, Representation, SourceField, has_constant_sum, ranges_at_nodes};
use crate::space::Nodes;
use crate::topology::{Boundary, Merged};

/// An overshoot below this share of the range does not show in a picture.
pub const NOTICEABLE_OVERSHOOT: f64 = 0.01;

/// What is asked of a method. It is the same for the cells of every dimension.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub input: SourceField<'a>,
    pub merged: &'a Merged,
    pub options: &'a Options,
    /// Stands in for that of `options`.
    pub tolerance: f64,
    /// So does this, since only the first of an operation's stages is damped.
    pub smoothing_length: Option<f64>,
    /// All derivatives of the operation, for a method that takes them itself. Empty for others.
    pub derivatives: &'a [Derivative],
    /// Whether `input` is point data that differs between the copies of a point. It is found only for the recovery's derivatives.
    pub jumps: bool,
    /// Whether the result approximates `input`, and not a further derivative of it.
    pub is_comparable: bool,
    /// It is not so if the input is known to have none, or is several arrays side by side.
    pub may_have_constant_sum: bool,
    /// The range of each component of a larger field, if the input is only a part of that.
    pub whole_ranges: Option<&'a [Interval]>,
}

/// What the projector must know of the space that a method's solutions are in.
#[derive(Clone, Copy)]
pub struct ResultSpace<'a> {
    pub dimension: usize,
    pub nodes: &'a Nodes,
    /// At each unknown: the integral of its basis function.
    pub masses: &'a [f64],
    /// So many nodes, from the first on, hold a value or NaN.
    pub valid_nodes: usize,
}

/// What it derives from the input is built on first use, which is then collective.
pub struct Problem<'a> {
    pub request: Request<'a>,
    operators: &'a Operators,
    load: OnceLock<Load<'a>>,
    cell_ranges: OnceLock<CellRanges<'a>>,
    /// By component.
    ranges_at_nodes: OnceLock<Vec<Interval>>,
    has_constant_sum: OnceLock<bool>,
}

impl<'a> Problem<'a> {
    pub fn new(request: Request<'a>, operators: &'a Operators) -> Self {
        Self {
            request,
            operators,
            load: OnceLock::new(),
            cell_ranges: OnceLock::new(),
            ranges_at_nodes: OnceLock::new(),
            has_constant_sum: OnceLock::new(),
        }
    }

    /// The same request for another input.
    pub fn with_input<'b>(&self, input: SourceField<'b>) -> Problem<'b>
    where
        'a: 'b,
    {
        Problem::new(Request { input, ..self.request }, self.operators)
    }

    fn setting(&self) -> Setting<'a> {
        Setting { domain: self.request.input.domain, merged: self.request.merged }
    }

    /// The cells that have values.
    pub fn selection(&self) -> Selection<'a> {
        self.operators.selection(self.request.input.domain)
    }

    /// It has the cells without values too.
    pub fn index<'b>(&'b self, threads: &'b Threads) -> MeshIndex<'b> {
        self.operators.index(self.setting(), threads)
    }

    /// On any rank.
    pub fn highest_degree(&self) -> usize {
        self.operators.highest_degree
    }

    pub fn boundary(&self) -> &'a Boundary {
        self.operators.boundary()
    }

    /// The space on blocks of cells. A method on the index must [build](Self::build_space) it first.
    pub fn space(&self) -> &'a FunctionSpace {
        self.operators.space()
    }

    pub fn build_space(&self, context: &Context) -> Result<&'a FunctionSpace> {
        self.operators.build_space(self.setting(), context).map(|()| self.space())
    }

    /// The space on the index. The cells must be linear.
    pub fn lumped(&self, context: &Context) -> Result<&'a LumpedSpace> {
        self.operators.lumped(self.setting(), context)
    }

    /// One of those two.
    pub fn result_space(&self, is_lumped: bool, context: &Context) -> Result<ResultSpace<'a>> {
        let dimension = self.operators.dimension;
        if is_lumped {
            let LumpedSpace { nodes, mass, .. } = self.lumped(context)?;
            return Ok(ResultSpace { dimension, nodes, masses: mass, valid_nodes: nodes.count });
        }
        let FunctionSpace { dofs, lumped_mass, .. } = self.space();
        Ok(ResultSpace { dimension, nodes: dofs, masses: lumped_mass, valid_nodes: dofs.nodes_in_blocks() })
    }

    /// The mass matrix, with its solver.
    pub fn solver(&self, context: &Context) -> Result<&'a MassSolver> {
        self.operators.solver(self.request.input.domain, context)
    }

    /// By block.
    pub fn node_weights(&self, context: &Context) -> Result<&'a [NodeWeights]> {
        Ok(self.operators.node_weights(self.request.input.domain, context)?)
    }

    /// Always collective: some components of the load vector. `gathered` is room for them.
    pub fn load<'b>(
        &'b self,
        components: Range<usize>,
        gathered: &'b mut Vec<Vec<f64>>,
        context: &Context,
    ) -> Result<Vec<LoadComponent<'b>>> {
        let in_subspace = self.operators.subspace_unknowns().is_some();
        let load =
            build_once(&self.load, context, || Load::new(self.request.input, self.space(), in_subspace, context))?;
        load.components(components, self.space(), gathered, context)
    }

    /// Always collective: the input's integral and range in each of `components`, for a method that solves nothing.
    pub fn describe_input(
        &self,
        components: Range<usize>,
        gathered: &mut Vec<Vec<f64>>,
        context: &Context,
    ) -> Result<Vec<SolveInfo>> {
        if !self.request.is_comparable {
            return Ok(vec![SolveInfo::UNMEASURED; components.len()]);
        }
        let weights = self.node_weights(context)?;
        let describe = |load: &LoadComponent| {
            let input = Summary { integral: load.integral(self.space(), weights, context)?, range: load.range };
            Ok(SolveInfo::without_solver(input.checked()?))
        };
        self.load(components, gathered, context)?.iter().map(describe).collect()
    }

    /// Whether the input's components add up to a constant.
    pub fn has_constant_sum(&self, context: &Context) -> Result<bool> {
        if !self.request.may_have_constant_sum {
            return Ok(false);
        }
        build_once(&self.has_constant_sum, context, || has_constant_sum(self.request.input, self.selection(), context))
            .copied()
    }

    /// The input's range on each cell.
    pub fn cell_ranges(&self, context: &Context) -> Result<&CellRanges<'a>> {
        build_once(&self.cell_ranges, context, || CellRanges::new(self.request.input, self.space(), context))
    }

    /// Always collective: the input's range, for the report. `sampled` is that at the quadrature points,
    /// which misses a derivative's extremes. Those are sought only if the `result`, of which this rank gives
    /// its own range, seems to overshoot.
    pub fn input_range(
        &self,
        component: usize,
        sampled: Interval,
        result: Interval,
        context: &Context,
    ) -> Result<Interval> {
        let input = self.request.input;
        if !self.request.is_comparable || input.is_in_target_basis() {
            return Ok(sampled);
        }
        if self.cell_ranges.get().is_some() || !matches!(input.representation, Representation::Nodal { .. }) {
            return self.cell_ranges(context)?.hull(component, context);
        }
        let result = context.hull(result)?;
        let excess = (sampled.low - result.low).max(result.high - sampled.high);
        if input.derivative().is_some()
            && (excess <= NOTICEABLE_OVERSHOOT * sampled.width() || self.is_constant_on_cells(context)?)
        {
            return Ok(sampled);
        }
        let at_nodes = build_once(&self.ranges_at_nodes, context, || ranges_at_nodes(input, self.space(), context))?;
        Ok(sampled.union(at_nodes[component]))
    }

    fn is_constant_on_cells(&self, context: &Context) -> Result<bool> {
        let mut blocks = self.space().dofs.blocks.iter();
        Ok(!context.any(blocks.any(|block| self.request.input.degree(block.kind) > 0))?)
    }
}
