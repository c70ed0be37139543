//! The Zienkiewicz-Zhu error indicator: how far smoothing moved the field on each cell.

use crate::cell_loop::{Basis, FunctionSpace, Geometry, for_each_batch, lane_element, rule_for};
use crate::error::Result;
use crate::memory;
use crate::parallel::Context;
use crate::simd::{ZERO, add_product};
use crate::source::{Evaluator, SourceField};

/// The L2 norm of result minus input.
pub struct ErrorIndicator {
    /// On each output cell; NaN on those that are left out.
    pub by_cell: Vec<f64>,
    /// On all cells of all ranks.
    pub total: f64,
    /// The total as a percentage of the result's norm. `None` if that is zero.
    pub percentage: Option<f64>,
}

/// Integrals of squares on one block, in some unit.
struct Squares {
    /// Of result minus input, by slot.
    errors: Vec<f64>,
    /// Of the result, over all cells.
    result: f64,
}

/// Collective. `results` is [component][point], and `size` is their magnitude. There is no `space` if no cell counts.
pub fn error_indicator(
    input: SourceField,
    space: Option<&FunctionSpace>,
    results: &[Vec<f64>],
    size: f64,
    context: &Context,
) -> Result<ErrorIndicator> {
    let mut squares = memory::filled(f64::NAN, input.domain.output_cells());
    let Some(space) = space else { return Ok(ErrorIndicator { by_cell: squares, total: 0.0, percentage: None }) };
    // In this unit no square overflows.
    let unit = if size.is_normal() { size } else { 1.0 };
    let blocks = &space.dofs.blocks;
    let by_block = context.threads.map(0..blocks.len(), |index| squared_errors(input, space, index, results, unit));
    let of_result = context.sum(by_block.iter().map(|block| block.result).sum())?;
    for (block, Squares { errors, .. }) in blocks.iter().zip(by_block) {
        for (&cell, square) in block.cells.iter().zip(errors) {
            // `max` turns the NaN of a cell that is seen for the first time into zero.
            let sum = &mut squares[input.domain.output_cell(cell as usize)];
            *sum = sum.max(0.0) + square.max(0.0);
        }
    }
    let total = context.sum(squares.iter().filter(|square| !square.is_nan()).sum())?;
    let by_cell = squares.into_iter().map(|square| unit * square.sqrt()).collect();
    let percentage = (of_result > 0.0).then(|| 100.0 * (total / of_result).sqrt());
    Ok(ErrorIndicator { by_cell, total: unit * total.sqrt(), percentage })
}

/// ∫ |result - input|² / unit² over each cell of one block.
fn squared_errors(input: SourceField, space: &FunctionSpace, index: usize, results: &[Vec<f64>], unit: f64) -> Squares {
    let (domain, block, distortion) = (input.domain, &space.dofs.blocks[index], space.distortions[index]);
    let target_degree = lane_element(&domain.target().kinds[block.kind]).degree;
    let squared_degree = 2 * input.degree(block.kind).max(target_degree);
    let rule = rule_for(block, domain, distortion, squared_degree - target_degree);
    let mut geometry = Geometry::new(&domain.source, block.kind, distortion, &rule);
    let mut field = Evaluator::new(input, block.kind, &rule);
    let mut basis = Basis::new(domain.target(), block.kind, &rule);
    let (mut squares, mut weights, mut smoothed) = (vec![0.0; block.cells.len()], Vec::new(), Vec::new());
    let mut result = 0.0;
    for_each_batch(block, &domain.source, |batch| {
        geometry.enter(batch);
        geometry.weights(batch, &rule, &mut weights);
        field.enter(batch, &geometry);
        basis.enter(batch);
        let (mut sum, mut of_result) = (ZERO, ZERO);
        for (result, given) in results.iter().zip(&field.values) {
            basis.values(batch, |point| result[point], &mut smoothed);
            for ((smoothed, given), weight) in smoothed.iter().zip(given).zip(&weights) {
                let square = std::array::from_fn(|lane| ((smoothed[lane] - given[lane]) / unit).powi(2));
                add_product(&mut sum, weight, &square);
                add_product(&mut of_result, weight, &smoothed.map(|value| (value / unit).powi(2)));
            }
        }
        (0..batch.count).for_each(|lane| squares[batch.slot(lane)] += sum[lane]);
        result += of_result[..batch.count].iter().sum::<f64>();
    });
    Squares { errors: squares, result }
}
