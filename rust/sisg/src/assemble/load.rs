//! The right-hand side b_i = ∫ u φ_i, delivered as a first guess x and its residual b - M x.

use super::batch::{Basis, for_each_batch};
use super::build::rule_for;
use super::geometry::Geometry;
use super::source::Evaluator;
use super::{Input, Source, System};
use crate::element::lanes::{LANES, Lanes, multiply};
use crate::error::Result;
use crate::interval::Interval;
use crate::memory;
use crate::parallel::Team;
use crate::space::Patch;

pub enum Load<'a> {
    /// The field is in the target's own basis on each cell, so M_e integrates it.
    Own(Input<'a>),
    /// For each patch.
    Integrated(Vec<Moments>),
}

pub struct Moments {
    /// ∫ u φ_i as [output][local node]; after the last output, ∫ φ_i by the same rule.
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

    /// Collective. Sets the distributed guess `x` and the residual, and returns the field's range.
    pub fn start(
        &self,
        component: usize,
        system: &System,
        team: &Team,
        x: &mut [f64],
        residual: &mut [f64],
    ) -> Result<Interval> {
        let range = match *self {
            Self::Own(input @ Input { source: Source::Nodal(cells, _), .. }) => {
                let value = |patch: &Patch, slot: usize, place: usize| {
                    input.get(cells.nodes(patch.cells[slot] as usize)[place] as usize, component)
                };
                start_from_average(system, team, value, x, residual)?
            }
            Self::Own(input) => {
                let cells = &input.domain.source;
                start_from_average(
                    system,
                    team,
                    |patch, slot, _| input.get(cells.source(patch.cells[slot] as usize), component),
                    x,
                    residual,
                )?
            }
            Self::Integrated(ref moments) => {
                let range = team.hull(Interval::hull(moments.iter().map(|moments| moments.ranges[component])))?;
                x.fill(range.middle());
                system.nodes.patches.sweep(&team.threads, &[], residual, |index, _, y| {
                    let mut rows = moments[index].sums.chunks_exact(system.nodes.patches.0[index].local_count());
                    let (plain, own) = (rows.next_back().unwrap_or(&[]), rows.nth(component).unwrap_or(&[]));
                    y.iter_mut()
                        .zip(own.iter().zip(plain))
                        .for_each(|(y, (own, plain))| *y = own - range.middle() * plain);
                });
                range
            }
        };
        system.nodes.condense(team, residual)?;
        Ok(range)
    }
}

/// The residual is integrated from the jumps alone, so a continuous field leaves none and a large
/// offset costs no digits.
fn start_from_average(
    system: &System,
    team: &Team,
    value: impl Fn(&Patch, usize, usize) -> f64 + Sync,
    x: &mut [f64],
    residual: &mut [f64],
) -> Result<Interval> {
    let ranges = system.sweep(team, &[], x, |masses, patch, _, y| {
        let mut range = Interval::EMPTY;
        let seen = |slot, place| {
            let value = value(patch, slot, place);
            range = range.with(value);
            value
        };
        masses.apply_diagonal(patch, seen, y);
        range
    });
    let range = team.hull(Interval::hull(ranges))?;
    system.nodes.halo.add_to_home(team, x)?;
    team.threads.map_chunks(x, |nodes, x| x.iter_mut().zip(&system.scale[nodes]).for_each(|(x, scale)| *x *= scale));
    system.nodes.distribute(team, x)?;
    system.sweep(team, x, residual, |masses, patch, x, y| {
        masses.apply(patch, |slot, place, node| value(patch, slot, place) - x[usize::from(node)], y);
    });
    Ok(range)
}

/// The right-hand side of equation (3.1) of the paper, on one patch.
fn integrate(input: Input, system: &System, index: usize) -> Moments {
    let (domain, patch, distortion) = (input.domain, &system.nodes.patches.0[index], system.distortions[index]);
    let rule = rule_for(patch, domain, distortion, input.degree(patch.kind));
    let mut geometry = Geometry::new(&domain.source, patch.kind, distortion, &rule);
    let (mut field, mut basis) =
        (Evaluator::new(input, patch.kind, &rule), Basis::new(domain.target(), patch.kind, &rule));
    let (mut sums, mut weights) = (vec![0.0; (input.outputs() + 1) * patch.local_count()], Vec::new());
    let mut extremes = vec![[Interval::EMPTY; LANES]; input.outputs()];
    for_each_batch(patch, &domain.source, |batch| {
        geometry.enter(batch);
        geometry.weights(batch, &rule, &mut weights);
        field.enter(batch, &geometry);
        basis.enter(batch);
        let mut rows = sums.chunks_exact_mut(patch.local_count());
        for ((values, extremes), row) in field.values.iter_mut().zip(&mut extremes).zip(&mut rows) {
            values
                .iter()
                .for_each(|values: &Lanes| *extremes = std::array::from_fn(|lane| extremes[lane].with(values[lane])));
            multiply(values, &weights);
            basis.integrate(batch, values, row);
        }
        rows.for_each(|row| basis.integrate(batch, &mut weights, row));
    });
    Moments { sums, ranges: extremes.into_iter().map(Interval::hull).collect() }
}
