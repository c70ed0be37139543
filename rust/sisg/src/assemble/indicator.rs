//! The Zienkiewicz-Zhu error indicator: how far smoothing moved the field on each cell.

use super::basis::Basis;
use super::batch::{for_each_batch, lane_element};
use super::build::rule_for;
use super::geometry::Geometry;
use super::source::Evaluator;
use super::{Input, System};
use crate::element::lanes::{ZERO, add_product};
use crate::error::Result;
use crate::parallel::Team;

/// Collective: the L2 norm of result minus input on each output cell, NaN on cells that are left
/// out, and the norm over all cells. `results` is [component][point]; `size` is their magnitude.
pub fn error_indicator(
    input: Input,
    system: &System,
    results: &[Vec<f64>],
    size: f64,
    team: &Team,
) -> Result<(Vec<f64>, f64)> {
    let (domain, patches) = (input.domain, &system.nodes.patches.0);
    let unit = if size.is_normal() { size } else { 1.0 };
    let squares = team.threads.map(patches.iter().zip(&system.distortions), |(patch, &distortion)| {
        let (own, target) = (input.degree(patch.kind), lane_element(&domain.target().kinds[patch.kind]).degree);
        let rule = rule_for(patch, domain, distortion, 2 * own.max(target) - target);
        let mut geometry = Geometry::new(&domain.source, patch.kind, distortion, &rule);
        let (mut field, mut basis) =
            (Evaluator::new(input, patch.kind, &rule), Basis::new(domain.target(), patch.kind, &rule));
        let (mut squares, mut weights, mut smoothed) = (vec![0.0; patch.cells.len()], Vec::new(), Vec::new());
        for_each_batch(patch, &domain.source, |batch| {
            geometry.enter(batch);
            geometry.weights(batch, &rule, &mut weights);
            field.enter(batch, &geometry);
            basis.enter(batch);
            let mut sum = ZERO;
            for (result, given) in results.iter().zip(&field.values) {
                basis.values(batch, |point| result[point], &mut smoothed);
                for ((smoothed, given), weight) in smoothed.iter().zip(given).zip(&weights) {
                    add_product(
                        &mut sum,
                        weight,
                        &std::array::from_fn(|lane| ((smoothed[lane] - given[lane]) / unit).powi(2)),
                    );
                }
            }
            (0..batch.count).for_each(|lane| squares[batch.slot(lane)] += sum[lane]);
        });
        squares
    });
    let mut by_cell = vec![f64::NAN; domain.output_cells()];
    for (&cell, square) in patches.iter().zip(squares).flat_map(|(patch, squares)| patch.cells.iter().zip(squares)) {
        let sum = &mut by_cell[domain.output_cell(cell as usize)];
        *sum = sum.max(0.0) + square.max(0.0);
    }
    let total = team.sum(by_cell.iter().filter(|square| !square.is_nan()).sum())?;
    Ok((by_cell.into_iter().map(|square| unit * square.sqrt()).collect(), unit * total.sqrt()))
}
