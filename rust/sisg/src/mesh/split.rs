//! Gives each region, and each side of a fold, its own copy of the points between them.

use hashbrown::HashMap;

use super::{Cells, Integers};
use crate::hash::mix_pair;
use crate::memory;

pub struct Split<'a> {
    /// The input point that each point is a copy of. The input's points keep their places.
    pub sources: Vec<u32>,
    regions: Option<Integers<'a>>,
    /// The added points, by input point and side.
    copies: HashMap<(u32, Side), u32>,
    /// By input cell and input point: the sheet, unless it is 0.
    sheets: HashMap<(usize, u32), u64>,
}

/// What the cells that share a point have in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Side {
    region: i64,
    sheet: u64,
}

impl<'a> Split<'a> {
    /// The first side to use a point keeps it. Each other one gets a copy, which is added to `cells`.
    /// `sheets` has an entry for each node of each cell, or none.
    pub fn new(cells: &mut Cells, regions: Option<Integers<'a>>, sheets: &[u64]) -> Self {
        let mut side_of: Vec<Option<Side>> = memory::filled(None, cells.points.len());
        let sources = memory::collect(0..cells.points.len() as u32);
        let mut split = Self { sources, regions, copies: HashMap::new(), sheets: HashMap::new() };
        for cell in 0..cells.len() {
            let (source, region) = (cells.source(cell), split.region(cells.source(cell)));
            for entry in cells.offsets[cell] as usize..cells.offsets[cell + 1] as usize {
                let (point, side) =
                    (&mut cells.connectivity[entry], Side { region, sheet: sheets.get(entry).copied().unwrap_or(0) });
                if side.sheet != 0 {
                    memory::with_room(&mut split.sheets).insert((source, *point), side.sheet);
                }
                if *side_of[*point as usize].get_or_insert(side) != side {
                    *point = *memory::with_room(&mut split.copies).entry((*point, side)).or_insert_with(|| {
                        memory::push(&mut side_of, Some(side));
                        memory::push(&mut split.sources, *point);
                        split.sources.len() as u32 - 1
                    });
                }
            }
        }
        cells.points = split.spread(&cells.points);
        cells.weights = split.spread(&cells.weights);
        cells.ids = split.spread(&cells.ids);
        if regions.is_some() {
            cells.parts =
                memory::collect(side_of.iter().map(|side| side.map_or(0, |side| mix_pair(side.region as u64, 1))));
        }
        if !sheets.is_empty() {
            cells.sheets = memory::collect(side_of.iter().map(|side| side.map_or(0, |side| side.sheet)));
        }
        split
    }

    fn region(&self, input_cell: usize) -> i64 {
        self.regions.map_or(0, |regions| regions.get(input_cell))
    }

    /// The copy of an input point that an input cell uses.
    pub fn copy_of(&self, point: u32, input_cell: usize) -> u32 {
        let side = Side {
            region: self.region(input_cell),
            sheet: self.sheets.get(&(input_cell, point)).copied().unwrap_or(0),
        };
        self.copies.get(&(point, side)).copied().unwrap_or(point)
    }

    fn spread<T: Copy>(&self, values: &[T]) -> Vec<T> {
        memory::collect(self.sources.iter().filter_map(|&source| values.get(source as usize).copied()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_points_between_regions_are_copied() {
        let mut cells = Cells {
            points: (0..5).map(|x| [f64::from(x), 0.0, 0.0]).collect(),
            kind_of: vec![0; 4],
            offsets: vec![0, 2, 4, 6, 8],
            connectivity: vec![0, 1, 1, 2, 2, 3, 3, 4],
            ..Cells::default()
        };
        let split = Split::new(&mut cells, Some(Integers::I32(&[7, 0, 0, 7])), &[]);
        assert_eq!(cells.connectivity, [0, 1, 5, 2, 2, 3, 6, 4]);
        assert_eq!(split.sources, [0, 1, 2, 3, 4, 1, 3]);
        assert_eq!([split.copy_of(1, 0), split.copy_of(1, 1)], [1, 5]);
        assert_eq!(cells.points[6], cells.points[3]);
        assert!(cells.part(6) == cells.part(0) && cells.part(6) != cells.part(3));
    }
}
