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
