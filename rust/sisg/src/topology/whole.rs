//! A mesh with all that has been found about it, before any space is built on it.

use super::hanging::check_sides;
use super::merging::find_sheets;
use super::merging::{Joined, join};
use super::{LowerBlocks, Merged};
use crate::error::Result;
use crate::mesh::{Domain, Mesh};
use crate::options::{Options, Space};
use crate::parallel::Context;

/// The mesh with what touches what in it.
pub struct Topology {
    pub domain: Domain,
    pub merged: Merged,
    pub lower_blocks: Option<LowerBlocks>,
    /// How many blocks lie inside others.
    pub overset_blocks: usize,
    /// The most by which the control values of Bézier cells enlarge an error at their nodes, on any rank.
    pub control_gain: f64,
}

impl Topology {
    /// Collective.
    pub fn new(pieces: &[Mesh], options: &Options, context: &Context) -> Result<Self> {
        let Some(angle) = options.feature_angle else { return Self::joined(pieces, None, options, context) };
        // Folds show only once the points are merged, and the points must then be split before all else.
        let on_input = Options { space: Space::Lagrange, degree: None, ..options.clone() };
        let whole = Self::joined(pieces, None, &on_input, context)?;
        let by_block = whole.lower_blocks.as_ref().map_or(&whole.merged, |lower| &lower.merged);
        let (sheets, closed_crack) =
            (find_sheets(whole.domain.target(), by_block, angle, context)?, whole.merged.closed_crack);
        drop(whole);
        let mut folded = Self::joined(pieces, Some(&sheets), options, context)?;
        folded.merged = folded.merged.cut_at_folds(folded.domain.target(), folded.in_lower_block(), context)?;
        folded.merged.closed_crack = closed_crack;
        Ok(folded)
    }

    /// Collective: the mesh with its points split at `sheets`, and then all merged that coincide.
    fn joined(pieces: &[Mesh], sheets: Option<&[u64]>, options: &Options, context: &Context) -> Result<Self> {
        context.begin("Reading the mesh", 0.0, 0.2)?;
        let mut domain = Domain::with_sheets(pieces, sheets, options, context)?;
        context.begin("Merging points", 0.2, 0.4)?;
        let Joined { merged, overset_blocks } = join(&mut domain, options, context)?;
        check_sides(&domain, &merged, context)?;
        let lower_blocks = LowerBlocks::find(&domain, &merged, context)?;
        let control_gain = context.max(domain.to_control_values().map_or(1.0, |map| map.gain))?;
        Ok(Self { domain, merged, lower_blocks, overset_blocks, control_gain })
    }

    /// How the points of the cells of `dimension` are joined.
    pub fn merged_for(&self, dimension: usize) -> &Merged {
        self.lower_blocks
            .as_ref()
            .filter(|_| dimension < self.merged.dimension)
            .map_or(&self.merged, |lower| &lower.merged)
    }

    /// By point: whether it is in a block of lower cells. Empty if none is.
    pub fn in_lower_block(&self) -> &[bool] {
        self.lower_blocks.as_ref().map_or(&[], |lower| &lower.has_point)
    }
}
