//! The load vector b_i = ∫ u φ_i, block by block.

use std::ops::Range;

use super::load_component::{Form, LoadComponent};
use crate::cell_loop::{Basis, Distortion, FunctionSpace, Geometry, for_each_batch, rule_for};
use crate::element::{Element, Rule, Shape};
use crate::error::Result;
use crate::interval::Interval;
use crate::linalg::vector::{self, Extremes};
use crate::memory;
use crate::mesh::Reals;
use crate::parallel::Context;
use crate::simd::{Real, multiply};
use crate::source::{Evaluator, Representation, SourceField};
use crate::space::CellBlock;

pub enum Load<'a> {
    /// The field is in the target's own basis on each cell, so the cell's mass matrix integrates it.
    InTargetBasis(SourceField<'a>),
    /// By block.
    Integrated(Vec<Moments>),
}

/// A field's integrals against the basis functions of one block.
pub struct Moments {
    /// ∫ φ_i for each local node.
    of_one: Vec<f64>,
    /// ∫ u φ_i by the same rule, as [component][local node].
    of_input: Vec<f64>,
    /// The range of each component at the rule's points.
    ranges: Vec<Interval>,
}

impl<'a> Load<'a> {
    /// With `constant_guess`, a solve starts from a constant, which lies in every subspace.
    pub fn new(input: SourceField<'a>, space: &FunctionSpace, constant_guess: bool, context: &Context) -> Result<Self> {
        if input.is_in_target_basis() && !constant_guess {
            return Ok(Self::InTargetBasis(input));
        }
        memory::require(12.0 * (input.outputs() * space.dofs.count) as f64, "the right-hand side")?;
        Ok(Self::Integrated(context.threads.map(0..space.dofs.blocks.len(), |index| integrate(input, space, index))))
    }

    /// Collective: some of the components. `gathered` is room for their values on each block.
    pub fn components<'b>(
        &'b self,
        components: Range<usize>,
        space: &FunctionSpace,
        gathered: &'b mut Vec<Vec<f64>>,
        context: &Context,
    ) -> Result<Vec<LoadComponent<'b>>> {
        match self {
            Self::InTargetBasis(input) => gather_components(*input, components, space, gathered, context),
            Self::Integrated(blocks) => components.map(|component| component_of(blocks, component, context)).collect(),
        }
    }
}

fn component_of<'a>(blocks: &'a [Moments], component: usize, context: &Context) -> Result<LoadComponent<'a>> {
    let numbers = |block: &'a Moments| &block.of_input[component * block.of_one.len()..][..block.of_one.len()];
    Ok(LoadComponent {
        range: context.hull(Interval::hull(blocks.iter().map(|block| block.ranges[component])))?,
        numbers: blocks.iter().map(numbers).collect(),
        form: Form::Moments { of_one: blocks.iter().map(|block| &block.of_one[..]).collect() },
    })
}

/// Copies the components into the blocks' order, in which every later pass reads them.
fn gather_components<'a>(
    input: SourceField,
    components: Range<usize>,
    space: &FunctionSpace,
    gathered: &'a mut Vec<Vec<f64>>,
    context: &Context,
) -> Result<Vec<LoadComponent<'a>>> {
    let (blocks, count) = (&space.dofs.blocks, components.len());
    let is_nodal = matches!(input.representation, Representation::Nodal { .. });
    let length = |block: &CellBlock| if is_nodal { block.nodes.len() } else { block.cells.len() };
    gathered.resize(blocks.len().max(gathered.len()), Vec::new());
    let lacking = blocks.iter().zip(&*gathered).map(|(block, room)| (count * length(block)).saturating_sub(room.len()));
    memory::require(8.0 * lacking.sum::<usize>() as f64, "the right-hand side")?;
    let ranges = context.threads.map(blocks.iter().zip(&mut *gathered), |(block, room)| {
        if room.len() < count * length(block) {
            *room = memory::zeros(count * length(block));
        }
        let room = &mut room[..count * length(block)];
        match input.values {
            Reals::F32(values) => gather(input, &values[components.start..], block, count, room),
            Reals::F64(values) => gather(input, &values[components.start..], block, count, room),
        }
        room.chunks_exact(length(block)).map(vector::range).collect::<Vec<_>>()
    });
    let gathered = &*gathered;
    let component = |k: usize| {
        let numbers = blocks.iter().zip(gathered).map(|(block, room)| &room[k * length(block)..][..length(block)]);
        Ok(LoadComponent {
            range: context.hull(Interval::hull(ranges.iter().map(|ranges| ranges[k])))?,
            numbers: numbers.collect(),
            form: if is_nodal { Form::Nodes } else { Form::Cells },
        })
    };
    (0..count).map(component).collect()
}

/// Fills `room`, of shape [component][tuple], with the first `count` components of a block's tuples.
fn gather<T: Real>(input: SourceField, values: &[T], block: &CellBlock, count: usize, room: &mut [f64]) {
    let (length, width) = (room.len() / count, input.width);
    let copy = |(index, tuple): (usize, usize)| match count {
        1 => room[index] = values[tuple * width].into(),
        _ => (0..count).for_each(|k| room[k * length + index] = values[tuple * width + k].into()),
    };
    let members = block.cells.iter().map(|&cell| cell as usize);
    match input.representation {
        Representation::Nodal { cells, .. } => {
            members.flat_map(|cell| cells.nodes(cell)).map(|&point| point as usize).enumerate().for_each(copy)
        }
        _ => members.map(|cell| input.domain.source.source(cell)).enumerate().for_each(copy),
    }
}

fn load_rule(input: SourceField, space: &FunctionSpace, index: usize) -> Rule {
    let (block, mut distortion) = (&space.dofs.blocks[index], space.distortions[index]);
    let element = input.domain.target().kinds[block.kind].element;
    let is_trilinear = element.is_some_and(|element| element.key == Element::linear(Shape::Hex).key);
    // A derivative divides by det J and leaves its cofactors, which on a hexahedron have one degree less.
    if input.derivative().is_some()
        && is_trilinear
        && space.tangled.is_empty()
        && distortion == (Distortion::Multilinear { added_degree: 2 })
    {
        distortion = Distortion::Multilinear { added_degree: 1 };
    }
    rule_for(block, input.domain, distortion, input.degree(block.kind))
}

/// The right-hand side of equation (3.1) of the paper, on one block.
fn integrate(input: SourceField, space: &FunctionSpace, index: usize) -> Moments {
    let (domain, block, rule) = (input.domain, &space.dofs.blocks[index], load_rule(input, space, index));
    let mut geometry = Geometry::new(&domain.source, block.kind, space.distortions[index], &rule);
    let mut field = Evaluator::new(input, block.kind, &rule);
    let mut basis = Basis::new(domain.target(), block.kind, &rule);
    let mut of_one = memory::zeros(block.local_count());
    let mut of_input = memory::zeros(input.outputs() * block.local_count());
    let (mut extremes, mut weights) = (vec![Extremes::NONE; input.outputs()], Vec::new());
    for_each_batch(block, &domain.source, |batch| {
        geometry.enter(batch);
        geometry.weights(batch, &rule, &mut weights);
        field.enter(batch, &geometry);
        basis.enter(batch);
        let rows = of_input.chunks_exact_mut(block.local_count());
        for ((values, extremes), row) in field.values.iter_mut().zip(&mut extremes).zip(rows) {
            extremes.include(values);
            multiply(values, &weights);
            batch.scatter(basis.moments(values), row);
        }
        batch.scatter(basis.moments(&mut weights), &mut of_one);
    });
    Moments { of_one, of_input, ranges: extremes.into_iter().map(Extremes::hull).collect() }
}
