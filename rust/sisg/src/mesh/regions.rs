//! Gives each region its own copy of the points on an interface.

use hashbrown::HashMap;

use super::{Cells, Integers};
use crate::hash::mix_pair;

pub struct Split {
    /// The input point that each point is a copy of. The input's points keep their places.
    pub sources: Vec<u32>,
    /// The added points.
    copies: HashMap<PointInRegion, u32>,
}

#[derive(PartialEq, Eq, Hash)]
struct PointInRegion {
    point: u32,
    region: i64,
}

impl Split {
    /// The first region to use a point keeps it. Each other one gets a copy, which is added to `cells`.
    pub fn new(cells: &mut Cells, regions: Integers) -> Self {
        let mut region_of: Vec<Option<i64>> = vec![None; cells.points.len()];
        let mut split = Self { sources: (0..cells.points.len() as u32).collect(), copies: HashMap::new() };
        for cell in 0..cells.len() {
            let region = regions.get(cells.source(cell));
            for point in &mut cells.connectivity[cells.offsets[cell] as usize..cells.offsets[cell + 1] as usize] {
                if *region_of[*point as usize].get_or_insert(region) != region {
                    *point = *split.copies.entry(PointInRegion { point: *point, region }).or_insert_with(|| {
                        region_of.push(Some(region));
                        split.sources.push(*point);
                        split.sources.len() as u32 - 1
                    });
                }
            }
        }
        cells.points = split.spread(&cells.points);
        cells.weights = split.spread(&cells.weights);
        cells.ids = split.spread(&cells.ids);
        cells.parts = region_of.iter().map(|region| region.map_or(0, |region| mix_pair(region as u64, 1))).collect();
        split
    }

    /// The copy of an input point that a region uses.
    pub fn copy_of(&self, point: u32, region: i64) -> u32 {
        self.copies.get(&PointInRegion { point, region }).copied().unwrap_or(point)
    }

    fn spread<T: Copy>(&self, values: &[T]) -> Vec<T> {
        self.sources.iter().filter_map(|&source| values.get(source as usize).copied()).collect()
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
        let split = Split::new(&mut cells, Integers::I32(&[7, 0, 0, 7]));
        assert_eq!(cells.connectivity, [0, 1, 5, 2, 2, 3, 6, 4]);
        assert_eq!(split.sources, [0, 1, 2, 3, 4, 1, 3]);
        assert_eq!([split.copy_of(1, 7), split.copy_of(1, 0)], [1, 5]);
        assert_eq!(cells.points[6], cells.points[3]);
        assert!(cells.part(6) == cells.part(0) && cells.part(6) != cells.part(3));
    }
}
