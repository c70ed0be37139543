//! What to tell the user about the pieces that lack an array.

use std::collections::BTreeSet;

use super::choice::Choice;
use super::piece::Piece;
use crate::{FieldReport, Mesh, MeshReport};

pub struct Coverage<'a> {
    pieces: &'a [Piece],
    /// The pieces with visible cells, except patches: it is usual for those to lack an array.
    of_body: Vec<usize>,
}

impl<'a> Coverage<'a> {
    /// `dimension` is the highest of any cell that counts.
    pub fn new(pieces: &'a [Piece], meshes: &[Mesh], dimension: usize) -> Self {
        let all = || (0..pieces.len()).filter(|&index| pieces[index].visible_cells() > 0);
        let body: BTreeSet<u64> =
            all().filter(|&index| pieces[index].reaches(dimension)).map(|index| meshes[index].block).collect();
        Self { pieces, of_body: all().filter(|&index| body.contains(&meshes[index].block)).collect() }
    }

    pub fn warn_of_missing_regions(&self, name: &str, report: &mut MeshReport) {
        if let Some(index) = self.of_body.iter().find(|&&index| self.pieces[index].cell_data.find(name).is_none()) {
            let text = format!(
                "the regions array '{name}' is missing in piece {index}, which is smoothed apart from all regions; \
                 add the array there to join it to one"
            );
            report.warn("missing_regions", text);
        }
    }

    /// Gives the pieces that lack the array one note. The projector takes their cells for cells with NaN.
    pub fn reword(&self, choice: &Choice, report: &mut FieldReport) {
        let Choice { name, tables, .. } = choice;
        let lacking = || self.of_body.iter().copied().filter(|&index| tables[index].find(name).is_none());
        if lacking().next().is_none() {
            return;
        }
        let notes = std::mem::take(&mut report.note_topics).into_iter().zip(std::mem::take(&mut report.notes));
        (report.note_topics, report.notes) =
            notes.filter(|(topic, _)| !["invalid_cells", "points_without_value"].contains(topic)).unzip();
        let cells: usize = lacking().map(|index| self.pieces[index].visible_cells()).sum();
        let with_nan = report.invalid_cells.saturating_sub(cells as u64);
        if with_nan > 0 {
            report.note("invalid_cells", format!("{with_nan} cells without finite values were left out"));
        }
        // An array of the wrong length has its own warning.
        if let Some(index) = lacking().find(|&index| tables[index].require_fit(name).is_ok()) {
            let text = format!(
                "the array is missing in piece {index}, so the result is NaN there, \
                 except at points shared with cells that have it"
            );
            report.note("missing_in_part", text);
        }
    }
}
