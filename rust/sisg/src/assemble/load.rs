//! The right-hand side b_i = ∫ u φ_i, patch by patch.

use std::ops::Range;

use super::basis::Basis;
use super::batch::for_each_batch;
use super::build::rule_for;
use super::distortion::Distortion;
use super::geometry::Geometry;
use super::part::{Form, Part};
use super::source::Evaluator;
use super::{Input, Source, System};
use crate::element::lanes::multiply;
use crate::error::Result;
use crate::interval::Interval;
use crate::memory;
use crate::mesh::Reals;
use crate::parallel::Team;
use crate::space::Patch;
use crate::vector::{self, Extremes, Real};

pub enum Load<'a> {
    /// The field is in the target's own basis on each cell, so M_e integrates it.
    Own(Input<'a>),
    /// For each patch.
    Integrated(Vec<Moments>),
}

pub struct Moments {
    /// ∫ φ_i for each local node, and then ∫ u φ_i by the same rule as [output][local node].
    sums: Vec<f64>,
    ranges: Vec<Interval>,
}

impl<'a> Load<'a> {
    /// With `constant_guess` the first guess lies in every subspace.
    pub fn new(input: Input<'a>, system: &System, constant_guess: bool, team: &Team) -> Result<Self> {
        if input.is_in_target_basis() && !constant_guess {
            return Ok(Self::Own(input));
        }
        memory::require(12.0 * (input.outputs() * system.nodes.count) as f64, "the right-hand side")?;
        let patches = system.nodes.patches.0.iter().enumerate();
        Ok(Self::Integrated(team.threads.map(patches, |(index, _)| integrate(input, system, index))))
    }

    /// Collective: some of the components. `gathered` is room for their values on each patch.
    pub fn parts<'b>(
        &'b self,
        components: Range<usize>,
        system: &'b System,
        gathered: &'b mut Vec<Vec<f64>>,
        team: &Team,
    ) -> Result<Vec<Part<'b>>> {
        let patches = &system.nodes.patches.0;
        let input = match self {
            Self::Own(input) => *input,
            Self::Integrated(moments) => {
                let rows = |row: usize| {
                    let sums = moments.iter().zip(patches);
                    sums.map(|(moments, patch)| &moments.sums[row * patch.local_count()..][..patch.local_count()])
                        .collect()
                };
                let part = |component: usize| {
                    let range = team.hull(Interval::hull(moments.iter().map(|moments| moments.ranges[component])))?;
                    Ok(Part { system, range, rows: rows(component + 1), form: Form::Moments(rows(0)) })
                };
                return components.map(part).collect();
            }
        };
        let (count, nodal) = (components.len(), matches!(input.source, Source::Nodal(..)));
        let length = |patch: &Patch| if nodal { patch.nodes.len() } else { patch.cells.len() };
        gathered.resize(patches.len().max(gathered.len()), Vec::new());
        let lacking =
            patches.iter().zip(&*gathered).map(|(patch, room)| (count * length(patch)).saturating_sub(room.len()));
        memory::require(8.0 * lacking.sum::<usize>() as f64, "the right-hand side")?;
        let ranges = team.threads.map(patches.iter().zip(&mut *gathered), |(patch, room)| {
            room.resize(room.len().max(count * length(patch)), 0.0);
            let room = &mut room[..count * length(patch)];
            match input.values {
                Reals::F32(values) => gather(input, &values[components.start..], patch, count, room),
                Reals::F64(values) => gather(input, &values[components.start..], patch, count, room),
            }
            room.chunks_exact(length(patch)).map(vector::range).collect::<Vec<_>>()
        });
        let gathered = &*gathered;
        let part = |k: usize| {
            let range = team.hull(Interval::hull(ranges.iter().map(|ranges| ranges[k])))?;
            let rows = patches.iter().zip(gathered).map(|(patch, room)| &room[k * length(patch)..][..length(patch)]);
            Ok(Part { system, range, rows: rows.collect(), form: if nodal { Form::Nodes } else { Form::Cells } })
        };
        (0..count).map(part).collect()
    }
}

/// Fills `room`, of shape [component][tuple], with the first `count` components of a patch's tuples.
fn gather<T: Real>(input: Input, values: &[T], patch: &Patch, count: usize, room: &mut [f64]) {
    let (length, width) = (room.len() / count, input.width);
    let copy = |(index, tuple): (usize, usize)| match count {
        1 => room[index] = values[tuple * width].into(),
        _ => (0..count).for_each(|k| room[k * length + index] = values[tuple * width + k].into()),
    };
    let cells = patch.cells.iter().map(|&cell| cell as usize);
    match input.source {
        Source::Nodal(mesh, _) => {
            cells.flat_map(|cell| mesh.nodes(cell)).map(|&point| point as usize).enumerate().for_each(copy)
        }
        _ => cells.map(|cell| input.domain.source.source(cell)).enumerate().for_each(copy),
    }
}

/// The right-hand side of equation (3.1) of the paper, on one patch.
fn integrate(input: Input, system: &System, index: usize) -> Moments {
    let (domain, patch, distortion) = (input.domain, &system.nodes.patches.0[index], system.distortions[index]);
    // A derivative divides by det J and leaves its cofactors, which on a hexahedron have one degree less.
    let cancels = matches!(input.source, Source::Nodal(_, Some(_)))
        && system.masses[index].is_trilinear
        && system.tangled.is_empty();
    let for_rule =
        if cancels && distortion == Distortion::Multilinear(2) { Distortion::Multilinear(1) } else { distortion };
    let rule = rule_for(patch, domain, for_rule, input.degree(patch.kind));
    let mut geometry = Geometry::new(&domain.source, patch.kind, distortion, &rule);
    let (mut field, mut basis) =
        (Evaluator::new(input, patch.kind, &rule), Basis::new(domain.target(), patch.kind, &rule));
    let (mut sums, mut weights) = (vec![0.0; (input.outputs() + 1) * patch.local_count()], Vec::new());
    let mut extremes = vec![Extremes::NONE; input.outputs()];
    for_each_batch(patch, &domain.source, |batch| {
        geometry.enter(batch);
        geometry.weights(batch, &rule, &mut weights);
        field.enter(batch, &geometry);
        basis.enter(batch);
        let (plain, rows) = sums.split_at_mut(patch.local_count());
        let rows = rows.chunks_exact_mut(patch.local_count());
        for ((values, extremes), row) in field.values.iter_mut().zip(&mut extremes).zip(rows) {
            extremes.include(values);
            multiply(values, &weights);
            basis.integrate(batch, values, row);
        }
        basis.integrate(batch, &mut weights, plain);
    });
    Moments { sums, ranges: extremes.into_iter().map(Extremes::hull).collect() }
}
