//! What was done, in numbers. Under MPI every figure covers all ranks.

use serde::Serialize;

use crate::solve::{SolveInfo, SolverKind, Summary};

/// What set-up found in the mesh.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MeshReport {
    /// The highest dimension of a cell that counts.
    pub dimension: usize,
    /// The unknowns of the cells of that dimension.
    pub unknowns: u64,
    /// Points that were merged into another.
    pub merged_points: u64,
    /// Nodes whose values follow from a coarser neighbour.
    pub hanging_nodes: u64,
    /// Faces that nearly match a neighbour but could not be tied to it.
    pub unmatched_faces: u64,
    /// Ghost and hidden cells, which are left out.
    pub ghost_cells: u64,
    /// Cells of no size, which are left out.
    pub zero_size_cells: u64,
    /// Further copies of a cell that are not flagged as ghosts. Each counts again.
    pub repeated_cells: u64,
    /// Cells below the highest dimension.
    pub lower_dimension_cells: u64,
    /// Cells whose nodes were recognised to lie at Gauss-Lobatto positions.
    pub gauss_lobatto_cells: u64,
    /// What the user should check.
    pub warnings: Vec<String>,
    /// For each warning, a word for its subject that stays the same when its numbers change.
    pub warning_topics: Vec<&'static str>,
}

impl MeshReport {
    pub(crate) fn warn(&mut self, topic: &'static str, text: impl Into<String>) {
        self.warning_topics.push(topic);
        self.warnings.push(text.into());
    }
}

/// What became of one field. Lists have an entry for each component of the result.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FieldReport {
    /// The most iterations that any component took.
    pub iterations: usize,
    /// The bound on the solver's error at any node, relative to the component's range.
    pub error_bound: f64,
    /// The integral of what was projected, over the cells of the highest dimension.
    pub integral_before: Vec<f64>,
    /// The integral of the result.
    pub integral_after: Vec<f64>,
    /// The least and greatest value of what was projected.
    pub range_before: Vec<[f64; 2]>,
    /// The least and greatest value of the result.
    pub range_after: Vec<[f64; 2]>,
    /// How far the result leaves `range_before`, relative to the widest component's range.
    pub overshoot: f64,
    /// Whether the data has one sign or lies between 0 and 1, and the result does not.
    pub unphysical: bool,
    /// Unknowns that took their values from faces on the boundary.
    pub boundary_nodes: u64,
    /// How much those changed the integral. Empty for a derivative, and where there are no such faces.
    pub boundary_change: Vec<f64>,
    /// Cells that were left out for holding NaN or infinity.
    pub invalid_cells: u64,
    /// Points that no valid cell reaches. They hold NaN.
    pub points_without_value: u64,
    /// Nodes at which the patch method or the recovery had to lower its degree, or SIAC had too few cells for its kernel.
    pub lowered_nodes: u64,
    /// The L2 norm of result minus input, if the error indicator was asked for.
    pub error_indicator: Option<f64>,
    /// That as a percentage of the result's L2 norm, unless the result is zero.
    pub error_percentage: Option<f64>,
    /// The peaks of a symmetric tensor's invariants, if those were asked for.
    pub peaks: Option<Peaks>,
    /// Remarks on the result.
    pub notes: Vec<String>,
    /// For each note, a word for its subject that stays the same when its numbers change.
    pub note_topics: Vec<&'static str>,
    /// What the user should check.
    pub warnings: Vec<String>,
    /// For each warning, a word for its subject that stays the same when its numbers change.
    pub warning_topics: Vec<&'static str>,
    /// Those of `points_without_value` that a visible cell has.
    #[serde(skip)]
    pub(crate) points_lost: u64,
    /// Nodes at which Line SIAC's kernel does not fit into the mesh.
    #[serde(skip)]
    pub(crate) unfiltered_nodes: u64,
    /// Whether there were faces on the boundary, or a reader's values at its points.
    #[serde(skip)]
    pub(crate) has_boundary_conditions: bool,
    /// Nodes whose patch is made of thin, curved cells.
    #[serde(skip)]
    pub(crate) bent_nodes: u64,
    /// The solvers that ran in the last stage, each named once.
    #[serde(skip)]
    pub(crate) solvers: Vec<SolverKind>,
}

/// An extreme value at a point of the result.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Peak {
    /// The value.
    pub value: f64,
    /// Where it is.
    pub position: [f64; 3],
}

/// The extremes of a symmetric tensor's invariants.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Peaks {
    /// The greatest von Mises value.
    pub von_mises: Peak,
    /// The greatest difference of two principal values.
    pub tresca: Peak,
    /// The greatest principal value.
    pub largest_principal: Peak,
    /// The least principal value.
    pub least_principal: Peak,
}

impl FieldReport {
    pub(crate) fn note(&mut self, topic: &'static str, text: String) {
        self.note_topics.push(topic);
        self.notes.push(text);
    }

    pub(crate) fn warn(&mut self, topic: &'static str, text: String) {
        self.warning_topics.push(topic);
        self.warnings.push(text);
    }

    pub(super) fn add_component(&mut self, before: Summary, after: Summary) {
        self.integral_before.push(before.integral);
        self.integral_after.push(after.integral);
        self.range_before.push(before.range.ends());
        self.range_after.push(after.range.ends());
    }

    pub(super) fn add_solve(&mut self, info: &SolveInfo) {
        self.iterations = self.iterations.max(info.iterations);
        self.error_bound = self.error_bound.max(info.error_bound);
        let new = info.solver.filter(|solver| !self.solvers.contains(solver));
        self.solvers.extend(new);
    }
}
