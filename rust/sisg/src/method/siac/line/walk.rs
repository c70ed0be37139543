//! Finds the cells that a line meets, by spreading from its node through the neighbours that it touches.
//!
//! A line often runs through a vertex or along an edge. So no one way out of a cell is chosen: all sides are tried.

use hashbrown::HashSet;

use super::cell::Passage;
use super::lines::Line;
use super::terrain::{Terrain, moved};
use crate::interval::Interval;
use crate::lists::NONE;
use crate::point::{Bounds, Point, step};

/// A cell that the line meets.
pub struct Meeting {
    pub cell: u32,
    /// The line, moved by whole periods to where the cell is.
    pub line: Line,
    pub passage: Passage,
}

/// Its vectors are kept from one line to the next.
#[derive(Default)]
pub struct Walk {
    /// In the order in which the line enters them.
    pub meetings: Vec<Meeting>,
    tried: HashSet<u32>,
    pending: Vec<u32>,
}

impl Walk {
    /// Follows a `line` over some `range` of t, from a cell at its centre. Tells whether it stays in the mesh.
    pub fn follow(&mut self, terrain: &Terrain, line: Line, range: Interval, start: u32) -> bool {
        let part = terrain.cells[start as usize].part;
        self.meetings.clear();
        self.tried.clear();
        self.pending.push(start);
        // Beyond an open side may lie a finer cell, another rank's, or the other end of a periodic mesh.
        if self.spread(terrain, line, range, part) {
            let bounds = Bounds::of(range.ends().map(|t| line.at(t)));
            for shift in terrain.shifts(bounds) {
                if shift != Point::default() {
                    self.tried.clear();
                }
                self.pending.extend(terrain.entrances(moved(bounds, shift)));
                self.spread(terrain, Line { centre: step(line.centre, 1.0, shift), ..line }, range, part);
            }
        }
        self.meetings.sort_unstable_by(|a, b| a.passage.loose.low.total_cmp(&b.passage.loose.low));
        let passages = self.meetings.iter().map(|meeting| meeting.passage.loose);
        passages.fold(range.low, |reached, loose| if loose.low <= reached { reached.max(loose.high) } else { reached })
            >= range.high
    }

    /// Tries the pending cells, and the neighbours of all that the line meets. Tells whether one of those has an open side.
    fn spread(&mut self, terrain: &Terrain, line: Line, range: Interval, part: u64) -> bool {
        let mut meets_open_side = false;
        while let Some(cell) = self.pending.pop() {
            meets_open_side |= cell == NONE;
            if cell == NONE || !self.tried.insert(cell) || terrain.cells[cell as usize].part != part {
                continue;
            }
            if let Some(passage) = terrain.cells[cell as usize].clip(&line, range) {
                self.meetings.push(Meeting { cell, line, passage });
                self.pending.extend(terrain.across(cell));
            }
        }
        meets_open_side
    }
}
