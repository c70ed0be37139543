//! Puts what set-up and smoothing found into words.

use super::levels::SolversByDimension;
use super::report::{FieldReport, MeshReport};
use crate::cell_loop::faulty_cells;
use crate::error::Result;
use crate::field::{Field, Location};
use crate::index::Selection;
use crate::interval::Interval;
use crate::mesh::Cells;
use crate::method::{NOTICEABLE_OVERSHOOT, Operators, hard_bounds};
use crate::options::{Method, Operation, Options, Space};
use crate::parallel::Context;
use crate::point::place;
use crate::topology::Topology;

/// An excess below this share of the field's largest value is rounding. A component that is
/// constant but for rounding would otherwise seem to overshoot.
const ROUNDING: f64 = 1e-9;

/// A component below this share of the field's largest value is the solver's noise, and has no sign to keep.
const NEGLIGIBLE: f64 = 1e-5;

/// The input cells that have a marked element.
pub fn count_input_cells(cells: &Cells, marked: &[bool]) -> usize {
    let mut last = None;
    // The elements of one input cell follow each other.
    let is_new = |&cell: &usize| last.replace(cells.source(cell)) != Some(cells.source(cell));
    (0..marked.len()).filter(|&cell| marked[cell]).filter(is_new).count()
}

/// Collective.
pub fn describe_mesh(
    topology: &Topology,
    body: &SolversByDimension,
    below: &SolversByDimension,
    context: &Context,
) -> Result<MeshReport> {
    let Topology { domain, merged, .. } = topology;
    let (cells, top) = (domain.target(), body.operators().chain(below.operators()).next());
    let dimension = top.map_or(0, |level| level.dimension);
    let mixed = cells.kinds.iter().any(|kind| kind.dimension < dimension);
    let lower: Vec<bool> =
        (0..if mixed { cells.len() } else { 0 }).map(|cell| cells.kind(cell).dimension < dimension).collect();
    let own_nodes = top.map_or(0, |level| level.nodes().is_unknown.iter().filter(|&&is| is).count());
    let unknowns = top.and_then(|level| level.subspace_unknowns()).unwrap_or(own_nodes);
    let unmatched = top.and_then(|level| level.ties().unmatched);
    let mut report = MeshReport {
        dimension,
        unknowns: context.count(unknowns)?,
        merged_points: merged.merged_points,
        hanging_nodes: top.map_or(0, |level| level.ties().hanging_count),
        unmatched_faces: unmatched.map_or(0, |unmatched| unmatched.count),
        ghost_cells: context.count(count_input_cells(cells, &cells.hidden))?,
        zero_size_cells: context.count(count_input_cells(cells, &below.left_out) + domain.empty_cells)?,
        repeated_cells: merged.repeated_cells,
        lower_dimension_cells: context.count(count_input_cells(cells, &lower))?,
        gauss_lobatto_cells: context
            .count(domain.straightened.iter().filter(|&&cell| !cells.is_hidden(cell as usize)).count())?,
        ..MeshReport::default()
    };

    let tangled = body.operators().chain(below.operators()).flat_map(Operators::tangled);
    let tangled = faulty_cells(cells, tangled.copied().collect(), context)?;
    let tangled_count = context.count(tangled.len())?;
    if let Some(cell) = context.first(tangled.iter().min().map(|&cell| domain.name_cell(cell as usize)))? {
        let cell = context.on_rank(cell);
        let text = format!(
            "the Jacobian changes sign inside {cell} (tangled cells in all: {tangled_count}); its size is used, so check the node order"
        );
        report.warn("tangled_cells", text);
    }
    if topology.overset_blocks > 0 {
        let text = format!(
            "blocks lie inside others ({} in all), as in an overset mesh, so they are not stitched and the overlap counts twice; hide the covered cells, or turn separate_blocks on",
            topology.overset_blocks
        );
        report.warn("overset_blocks", text);
    }
    if let Some(at) = merged.closed_crack {
        let text = format!(
            "merging coincident points closed what looks like a crack near {}; turn merge_points off to keep it open",
            place(at)
        );
        report.warn("closed_crack", text);
    }
    if let Some(unmatched) = unmatched {
        let text = format!(
            "unmatched interface near {}: {} faces nearly meet a neighbour but do not fit it, so they are not tied and the result may jump there; if that is meant, set regions or separate_blocks",
            place(unmatched.example),
            unmatched.count
        );
        report.warn("unmatched_faces", text);
    }
    if report.repeated_cells > 0 {
        let text =
            format!("{} repeated cells count more than once; mark the copies as ghost cells", report.repeated_cells);
        report.warn("repeated_cells", text);
    }
    let nodes = context.count(own_nodes)?;
    // Once the cells have more entries than there are nodes, some are shared, and the rest need not be counted.
    let (mut cell_count, mut entries, selection) = (0, 0, top.map(|level| level.selection(domain)));
    for cell in selection.iter().flat_map(Selection::iter) {
        (cell_count, entries) = (cell_count + 1, entries + cells.nodes(cell).len());
        if entries as u64 > nodes {
            break;
        }
    }
    let (cell_count, entries) = (context.count(cell_count)?, context.count(entries)?);
    let has_folds = context.any(cells.has_folds())?;
    if merged.continuous && !has_folds && dimension > 0 && cell_count > 1 && nodes == entries {
        let text = "no two cells share a node, so nothing was smoothed across cells; check merge_points, regions and the global ids";
        report.warn("no_shared_nodes", text);
    }
    Ok(report)
}

pub fn warn_of_overruled(report: &mut FieldReport, cells: u64) {
    if cells > 0 {
        let text = format!(
            "cells of a lower dimension ({cells} in all) have other values than the cells whose points they share, and those decide; set regions to keep both"
        );
        report.warn("overruled_cells", text);
    }
}

pub fn remark_on_boundary(report: &mut FieldReport, field: &Field, options: &Options) {
    if options.boundary_values && matches!(field.location, Location::Cells) && !report.has_boundary_conditions {
        let text = "no boundary faces were read, so boundary_values changed nothing; \
                    read the patches or side sets too, as by ticking them under Mesh Regions in ParaView";
        report.note("no_boundary_faces", text.into());
    }
}

pub fn note_filled_cells(report: &mut FieldReport, cells: u64) {
    if cells > 0 {
        let text = format!(
            "{cells} quadratic cells have values only at their corners, and got the linear field through those"
        );
        report.note("midside_nodes", text);
    }
}

/// The components of a tensor have no sign to keep, and a limiter would cut the peak that its user wants.
pub fn remark_on_field(report: &mut FieldReport, options: &Options, is_tensor: bool) {
    let size = report.range_before.iter().flatten().fold(0.0, |size: f64, end| size.max(end.abs()));
    // A component that is nearly zero, as across a plane flow, is no measure of anything.
    let widest = report.range_before.iter().fold(0.0, |widest: f64, [low, high]| widest.max(high - low));
    for (&[low, high], &[least, greatest]) in report.range_before.iter().zip(&report.range_after) {
        let excess_over = |bounds: Interval| (bounds.low - least).max(greatest - bounds.high);
        let before = Interval { low, high };
        if excess_over(before) > ROUNDING * size && before.magnitude() >= NEGLIGIBLE * size {
            report.overshoot = report.overshoot.max(excess_over(before) / widest);
            let solvers_error = options.tolerance * before.width() + ROUNDING * size;
            report.unphysical |=
                options.operation == Operation::Value && !is_tensor && excess_over(hard_bounds(before)) > solvers_error;
        }
    }
    // The reconstruction leaves the range only where the field itself does, as on the way to a wall.
    let is_ringing = report.overshoot > NOTICEABLE_OVERSHOOT && options.method != Method::Reconstruction;
    if is_ringing || report.unphysical {
        let percent = 100.0 * report.overshoot;
        let harm = if report.unphysical { ", and changes sign or leaves [0, 1]" } else { "" };
        let remedy = match options.space {
            _ if is_tensor => "",
            Space::Lagrange => "; the methods \"reconstruction\" and \"bounded\" do not ring",
            Space::Discontinuous => "; the method \"bounded\" does not ring",
            Space::Hermite | Space::Argyris => "",
        };
        report.note(
            "overshoot",
            format!("the result is out of the input's range by {percent:.1}% of that range{harm}{remedy}"),
        );
    }
    if report.lowered_nodes > 0 && options.method == Method::Siac {
        let text = format!(
            "{} nodes lie in rows of fewer than the 3k + 1 cells that the siac kernel needs, so one polynomial was fitted to each such row; the method \"projection\" may be more accurate",
            report.lowered_nodes
        );
        report.warn("short_rows", text);
    } else if report.lowered_nodes > 0 {
        report.note(
            "lowered_nodes",
            format!("the patches of {} nodes had too little data for the full degree", report.lowered_nodes),
        );
    }
    if report.error_indicator.is_some() && options.operation != Operation::Value && options.method != Method::Recovery {
        let text = "this indicator ranks the cells, but on high-order cells it may show only a part of the error; the method \"recovery\" estimates its size";
        report.note("error_indicator", text.into());
    }
    if report.unfiltered_nodes > 0 {
        let text = format!(
            "at {} nodes a line of Line SIAC leaves the mesh, and the input's mean stands in for it; the method \"recovery\" reaches the boundary",
            report.unfiltered_nodes
        );
        report.note("unfiltered_nodes", text);
    }
    if report.bent_nodes > 0 {
        let text = format!(
            "at {} nodes the cells curve by more than their thickness, so a patch cannot tell their layers apart; use the method \"reconstruction\" or \"projection\"",
            report.bent_nodes
        );
        report.warn("bent_patches", text);
    }
    if report.invalid_cells > 0 {
        report.note("invalid_cells", format!("{} cells without finite values were left out", report.invalid_cells));
    }
    if report.points_lost > 0 {
        report.note("points_without_value", format!("{} points have no valid cell and hold NaN", report.points_lost));
    }
}
