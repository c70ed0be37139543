//! Estimates the work of fitting all patches, before it starts.

use crate::error::{Result, fail};
use crate::memory;
use crate::method::fitting::fit::Fitter;
use crate::method::fitting::key::{Data, FitKey};
use crate::method::fitting::monomials::coefficients;
use crate::parallel::Context;

/// The nodes whose patches are measured.
const PROBES: usize = 32;
/// A patch with more data than this, and far more than its polynomial needs, is a slip of the hand.
const HUGE_PATCH: f64 = 1000.0;
const MOST_DATA_PER_COEFFICIENT: f64 = 100.0;
/// Such patches are refused if all together have more data than this, which takes several seconds.
const MOST_DATA: f64 = 2e7;
/// The multiplications in one run of nodes: some milliseconds, so that an interrupt is soon seen.
const WORK_PER_RUN: f64 = 2e6;
const LONGEST_RUN: f64 = 1024.0;

/// Collective: how many nodes to fit in one work item. It fails if the patches at `points` are too much work.
pub fn plan_runs(
    fitter: &mut Fitter,
    key: &FitKey,
    points: &[u32],
    dimension: usize,
    context: &Context,
) -> Result<usize> {
    let probes = points.iter().step_by(points.len().div_ceil(PROBES).max(1));
    let per_node =
        probes.clone().map(|&point| fitter.least_data(point)).sum::<usize>() as f64 / probes.len().max(1) as f64;
    let (own, coefficients) = (per_node * points.len() as f64, coefficients(dimension, key.degree) as f64);
    if let Some(rings) = key.rings {
        let all = context.sum(own)?;
        let per_node = all / context.sum(points.len() as f64)?;
        if per_node > HUGE_PATCH.max(MOST_DATA_PER_COEFFICIENT * coefficients) && all > MOST_DATA {
            fail!(
                Options,
                "patch_rings is {rings}, which on this mesh fits about {per_node:.0} values at each node and {:.0} million in all; use fewer rings",
                all / 1e6
            );
        }
    }
    // The stencils of quadratic fits to cell data may keep only the number of each cell.
    let bytes_per_datum = if key.data == Data::Cells && key.degree == 2 { 2 } else { 4 + 8 * key.functionals().len() };
    memory::require(own * bytes_per_datum as f64, "the patch method")?;
    // A patch grows until it has enough data, and is fitted at each size.
    let work_per_node = per_node.max(coefficients * key.degree as f64) * coefficients * coefficients;
    Ok((WORK_PER_RUN / work_per_node).clamp(1.0, LONGEST_RUN) as usize)
}
