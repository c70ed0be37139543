//! Which points are one, on this rank and across ranks.

use std::collections::BTreeMap;

use super::border::Border;
use super::copies::{loose_points, merge_equal, merge_near};
use super::{Key, Selection, audit, home, key, share};
use crate::error::Result;
use crate::mesh::Cells;
use crate::options::{Options, Space};
use crate::parallel::Context;
use crate::point::Point;

const UNSHARED: Key = Key::MAX;

pub struct Merged {
    /// The point that stands for each point and its copies on this rank.
    pub representative: Vec<u32>,
    /// The representatives that other ranks have too.
    pub shared: BTreeMap<u32, Key>,
    /// The same for every point, for speed. Empty if there are none.
    shared_keys: Vec<Key>,
    /// Whether cells are tied together at all.
    pub continuous: bool,
    pub merges_points: bool,
    /// Whether coincident points can be apart on purpose.
    pub allows_cracks: bool,
    /// The highest dimension on any rank, and the border of the visible cells of that dimension.
    pub dimension: usize,
    pub(super) border: Border,
    /// Counts over all ranks.
    pub merged_points: u64,
    pub repeated_cells: u64,
    /// Where merging joined two sides of a connected mesh.
    pub closed_crack: Option<Point>,
    rank: usize,
}

impl Merged {
    pub fn new(cells: &Cells, options: &Options, context: &Context) -> Result<Self> {
        let visible = |dimension: usize| {
            cells.kinds.iter().any(|kind| kind.dimension == dimension)
                && Selection { cells, dimension, left_out: &[] }.iter().next().is_some()
        };
        let dimension = context.max((1..=3).rev().find(|&dimension| visible(dimension)).unwrap_or(0) as f64)? as usize;
        let (selection, threads) = (Selection { cells, dimension, left_out: &[] }, &context.threads);
        let continuous = options.space != Space::Discontinuous;
        let merges = continuous && (options.merge_points || !cells.ids.is_empty());
        let mut representative =
            if merges { merge_equal(cells, threads) } else { (0..cells.points.len() as u32).collect() };
        let mut border = Border::new(selection, &representative, threads);
        let find_loose = |representative: &[u32], border: &Border| {
            loose_points(selection, representative, border, !context.is_parallel(), threads)
        };
        let mut loose = merges.then(|| find_loose(&representative, &border));
        if loose.as_ref().is_some_and(|loose| merge_near(cells, loose, &mut representative, threads)) {
            (border, loose) = (Border::new(selection, &representative, threads), None);
        }
        let mut shared = BTreeMap::new();
        if continuous && context.is_parallel() {
            let loose = loose.unwrap_or_else(|| find_loose(&representative, &border));
            shared = share::shared_points(selection, &representative, &border, &loose, context)?;
            if share::unify(&mut shared, &mut representative) {
                border = Border::new(selection, &representative, threads);
            }
        }
        let copies = representative.iter().enumerate().filter(|&(point, &first)| first as usize != point).count();
        let mut shared_keys = vec![UNSHARED; if shared.is_empty() { 0 } else { representative.len() }];
        shared.iter().for_each(|(&point, &key)| shared_keys[point as usize] = key);
        let mut merged = Self {
            merged_points: context.count(copies + shared.values().filter(|&&key| home(key) != context.rank).count())?,
            representative,
            shared,
            shared_keys,
            continuous,
            merges_points: options.merge_points,
            allows_cracks: context.any(!options.merge_points || !cells.ids.is_empty())?,
            dimension,
            border,
            repeated_cells: 0,
            closed_crack: None,
            rank: context.rank,
        };
        merged.repeated_cells = audit::repeated_cells(selection, &merged, copies > 0, context)?;
        // Where copies are everywhere they are the writer's habit, not a feature of the mesh.
        let habit = copies > 100 && 5 * copies > cells.points.len();
        let crack = (copies > 0 && !habit && cells.ids.is_empty())
            .then(|| audit::closed_crack(selection, &merged.representative));
        merged.closed_crack = context.first(crack.flatten())?.map(|(_, at)| at);
        Ok(merged)
    }

    pub fn key(&self, point: u32) -> Key {
        self.shared_key(point).unwrap_or(key(self.rank, self.representative[point as usize] as usize))
    }

    #[inline(always)]
    pub fn is_shared(&self, point: u32) -> bool {
        self.shared_key(point).is_some()
    }

    #[inline(always)]
    fn shared_key(&self, point: u32) -> Option<Key> {
        self.shared_keys.get(self.representative[point as usize] as usize).copied().filter(|&key| key != UNSHARED)
    }

    /// Collective: whether `value` differs by more than `threshold` between copies of a point in visible cells.
    pub fn differs(
        &self,
        cells: &Cells,
        value: impl Fn(usize) -> f64,
        threshold: f64,
        context: &Context,
    ) -> Result<bool> {
        let (mut seen, mut differs) = (vec![f64::NAN; self.representative.len()], false);
        let mut compare = |seen: &mut f64, value: f64| {
            differs |= (*seen - value).abs() > threshold;
            *seen = if seen.is_finite() { *seen } else { value };
        };
        let selection = Selection { cells, dimension: self.dimension, left_out: &[] };
        for &point in selection.iter().flat_map(|cell| cells.nodes(cell)) {
            compare(&mut seen[self.representative[point as usize] as usize], value(point as usize));
        }
        let copies = self.shared.iter().map(|(&point, &key)| (home(key), (key as u32, seen[point as usize])));
        for (_, (point, value)) in context.post(copies)? {
            compare(&mut seen[point as usize], value);
        }
        context.any(differs)
    }
}
