//! A mesh with all that has been found about it, before any space is built on it.

use super::hanging::check_sides;
use super::merging::{Cut, Joined, find_sheets, join};
use super::{BackedFaces, LowerBlocks, Merged};
use crate::error::Result;
use crate::mesh::{Domain, Mesh};
use crate::options::{Method, Options, Space};
use crate::parallel::Context;

/// The mesh with what touches what in it.
pub struct Topology {
    pub domain: Domain,
    pub merged: Merged,
    pub lower_blocks: Option<LowerBlocks>,
    /// The faces on the body's boundary, if the options need them, until the projector takes them.
    pub faces: Option<BackedFaces>,
    /// How many blocks lie inside others.
    pub overset_blocks: usize,
    /// The most by which the control values of Bézier cells enlarge an error at their nodes, on any rank.
    pub control_gain: f64,
}

impl Topology {
    /// Collective.
    pub fn new(pieces: &[Mesh], options: &Options, context: &Context) -> Result<Self> {
        // Folds and baffles show only once the points are merged, and the points must then be split before all else.
        let on_input = Options { space: Space::Lagrange, degree: None, method: Method::Projection, ..options.clone() };
        if let Some(angle) = options.feature_angle {
            let whole = Self::joined(pieces, None, &on_input, context)?;
            let by_block = whole.lower_blocks.as_ref().map_or(&whole.merged, |lower| &lower.merged);
            let (sheets, closed_crack) =
                (find_sheets(whole.domain.target(), by_block, Cut::Folds(angle), context)?, whole.merged.closed_crack);
            drop(whole);
            let mut folded = Self::cut(pieces, &sheets, options, context)?;
            folded.merged.closed_crack = closed_crack;
            return folded.with_faces(options, context);
        }
        let mut whole = Self::joined(pieces, None, options, context)?.with_faces(options, context)?;
        let Some(faces) = whole.faces.as_ref().filter(|_| options.boundary_values) else { return Ok(whole) };
        if !context.any(faces.backings.iter().any(|backing| backing.parts_cells))? {
            return Ok(whole);
        }
        let has_other_cells = whole.domain.output.is_some();
        if whole.domain.is_elevated() {
            whole = Self::joined(pieces, None, &on_input, context)?.with_faces(options, context)?;
        }
        let sheets = whole.sheets_at_baffles(context)?;
        drop(whole);
        let mut parted = Self::cut(pieces, &sheets, options, context)?;
        parted.merged.closed_crack = None;
        // Bodies that only touch have their own points already.
        if !context.any(has_other_cells || parted.domain.source.points.len() > parted.domain.input_points)? {
            parted.domain.output = None;
        }
        parted.with_faces(options, context)
    }

    /// Collective: the mesh with its points kept apart where their `sheets` differ.
    fn cut(pieces: &[Mesh], sheets: &[u64], options: &Options, context: &Context) -> Result<Self> {
        let mut cut = Self::joined(pieces, Some(sheets), options, context)?;
        cut.merged = cut.merged.cut_at_folds(cut.domain.target(), cut.in_lower_block(), context)?;
        Ok(cut)
    }

    /// Collective: the same, with the faces on its boundary if the `options` need them.
    fn with_faces(mut self, options: &Options, context: &Context) -> Result<Self> {
        if options.needs_boundary_faces() {
            self.faces = BackedFaces::find(self.domain.target(), &self.merged, context)?;
        }
        Ok(self)
    }

    /// Collective: the sheet of each node of each cell, with a cut wherever two cells each have a face between them.
    fn sheets_at_baffles(&self, context: &Context) -> Result<Vec<u64>> {
        let (cells, faces) = (self.domain.target(), self.faces.as_ref());
        let backings = || faces.iter().flat_map(|faces| &faces.backings);
        let sides = backings().filter(|backing| backing.parts_cells).map(|backing| (backing.cell, backing.side));
        let mut sheets = find_sheets(cells, &self.merged, Cut::Sides(&sides.collect()), context)?;
        // A face goes with the cell behind it.
        let of_faces = backings().flat_map(|backing| {
            let (cell, sheets) = (backing.cell as usize, &sheets);
            backing.points.iter().enumerate().filter_map(move |(node, &point)| {
                let corner = cells.nodes(cell).iter().position(|&own| Some(own) == point)?;
                let sheet = sheets[cells.offsets[cell] as usize + corner];
                (sheet != 0).then_some((backing.face_rank, (backing.face, node, sheet)))
            })
        });
        for (face, node, sheet) in context.post(of_faces)?.into_iter().map(|arrived| arrived.value) {
            let cell = faces.map_or(0, |faces| faces.faces[face as usize]);
            sheets[cells.offsets[cell as usize] as usize + node] = sheet;
        }
        Ok(sheets)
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
        Ok(Self { domain, merged, lower_blocks, faces: None, overset_blocks, control_gain })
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
