//! Which points are one, on this rank and across ranks.

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::audit::Audit;
use super::copies::{LoosePoint, loose_points, merge_equal, merge_near};
use super::folds::FIRST_SHEET;
use super::periodicity::PeriodicBox;
use super::point_keys::PointKeys;
use super::{Image, Periodicity, share};
use crate::error::Result;
use crate::hash::mix_pair;
use crate::index::{IndexParts, MeshIndex, Selection};
use crate::memory;
use crate::mesh::Cells;
use crate::options::{Options, Space};
use crate::parallel::{Context, FromRank};
use crate::point::Point;
use crate::topology::{Key, home, key};

pub struct Merged {
    /// The point that stands for each point and its copies on this rank.
    pub representative: Vec<u32>,
    /// The representatives that other ranks have too.
    pub shared: BTreeMap<u32, Key>,
    keys: PointKeys,
    /// Whether cells are tied together at all.
    pub continuous: bool,
    /// The option `merge_points`.
    pub merges_points: bool,
    /// Whether coincident points can be apart on purpose.
    pub allows_cracks: bool,
    /// The highest dimension of a visible cell on any rank.
    pub dimension: usize,
    /// The index of the visible cells of that dimension.
    pub index_parts: Arc<IndexParts>,
    /// The points, on all ranks, that are copies of another.
    pub merged_points: u64,
    /// The cells, on all ranks, that have the same points as another.
    pub repeated_cells: u64,
    /// Where merging joined two sides of a connected mesh.
    pub closed_crack: Option<Point>,
    /// By point, if points of different groups are kept apart. Otherwise empty.
    groups: Vec<Option<u64>>,
    /// By point, if the sides of folds are kept apart. Otherwise empty.
    sheets: Vec<u64>,
    pub periodicity: Option<Periodicity>,
}

/// A rank's copy of a shared point, as it tells the point's home.
#[derive(Serialize, Deserialize)]
struct GroupedCopy {
    /// The point's key before it was split.
    key: Key,
    group: (Option<u64>, u64),
    point: u32,
}

/// A value for a point of the rank that it is sent to.
#[derive(Serialize, Deserialize)]
struct PointValue {
    point: u32,
    value: f64,
}

/// The merging so far, which each step refines.
struct Merging<'a> {
    selection: Selection<'a>,
    representative: Vec<u32>,
    /// They start anew whenever `representative` changes.
    index_parts: IndexParts,
    /// The loose points, if they have been found since the last change.
    loose: Option<Vec<LoosePoint>>,
}

impl<'a> Merging<'a> {
    /// Merges the copies on this rank if `merges`: first the exact ones, then the near ones.
    fn within_rank(selection: Selection<'a>, merges: bool, context: &Context) -> Self {
        let (cells, threads) = (selection.cells, &context.threads);
        let representative =
            if merges { merge_equal(cells, threads) } else { memory::collect(0..cells.points.len() as u32) };
        let mut merging = Self { selection, representative, index_parts: IndexParts::default(), loose: None };
        if merges {
            let loose = merging.find_loose(context);
            if merge_near(cells, &loose, &mut merging.representative, threads) {
                merging.index_parts = IndexParts::default();
            } else {
                merging.loose = Some(loose);
            }
        }
        merging
    }

    /// Collective: the keys of the representatives that other ranks have too.
    fn across_ranks(&mut self, context: &Context) -> Result<BTreeMap<u32, Key>> {
        let loose = self.loose.take().unwrap_or_else(|| self.find_loose(context));
        let mut shared =
            share::shared_points(self.selection, &self.representative, self.index(context).border(), &loose, context)?;
        if share::unify(&mut shared, &mut self.representative) {
            self.index_parts = IndexParts::default();
        }
        Ok(shared)
    }

    fn find_loose(&self, context: &Context) -> Vec<LoosePoint> {
        loose_points(self.index(context), !context.is_parallel())
    }

    fn index<'b>(&'b self, context: &'b Context) -> MeshIndex<'b> {
        let Self { selection, representative, index_parts: parts, .. } = self;
        MeshIndex { selection: *selection, representative, parts, threads: &context.threads }
    }
}

/// Collective: the highest dimension of a visible cell on any rank.
pub fn highest_dimension(cells: &Cells, context: &Context) -> Result<usize> {
    let visible = |dimension: usize| {
        cells.kinds.iter().any(|kind| kind.dimension == dimension)
            && Selection { cells, dimension, left_out: &[] }.iter().next().is_some()
    };
    let own = (1..=3).rev().find(|&dimension| visible(dimension)).unwrap_or(0);
    Ok(context.max(own as f64)? as usize)
}

impl Merged {
    /// Collective.
    pub fn new(cells: &Cells, options: &Options, context: &Context) -> Result<Self> {
        let dimension = highest_dimension(cells, context)?;
        let selection = Selection { cells, dimension, left_out: &[] };
        let continuous = options.space != Space::Discontinuous;
        let merges = continuous && (options.merge_points || !cells.ids.is_empty());

        let mut merging = Merging::within_rank(selection, merges, context);
        let shared = if continuous && context.is_parallel() { merging.across_ranks(context)? } else { BTreeMap::new() };
        let index @ MeshIndex { representative, .. } = merging.index(context);
        let keys = PointKeys::new(context.rank, representative.len(), &shared);

        let copies = representative.iter().enumerate().filter(|&(point, &first)| first as usize != point).count();
        let foreign = shared.values().filter(|&&key| home(key) != context.rank).count();
        let audit = Audit { selection, representative, border: index.border(), keys: &keys, copies };
        let merged = Self {
            merged_points: context.count(copies + foreign)?,
            allows_cracks: context.any(!options.merge_points || !cells.ids.is_empty())?,
            repeated_cells: audit.repeated_cells(&shared, context)?,
            closed_crack: context.first(audit.closed_crack())?.map(|crack| crack.value),
            representative: merging.representative,
            shared,
            keys,
            continuous,
            merges_points: options.merge_points,
            dimension,
            index_parts: Arc::new(merging.index_parts),
            groups: Vec::new(),
            sheets: Vec::new(),
            periodicity: None,
        };
        merged.repeated_in(PeriodicBox::around(selection, options, context)?, cells, context)
    }

    /// Collective: how the points of other `cells` in the same box are joined, whatever the space.
    pub fn of_other_cells(&self, cells: &Cells, context: &Context) -> Result<Self> {
        let merged = Self::new(cells, &Options { merge_points: self.merges_points, ..Options::default() }, context)?;
        merged.repeated_in(self.periodicity.as_ref().map(|periodicity| periodicity.extent), cells, context)
    }

    /// Collective: the same, with the partners on the sides of a periodic box found.
    fn repeated_in(self, extent: Option<PeriodicBox>, cells: &Cells, context: &Context) -> Result<Self> {
        let periodicity = extent.map(|extent| Periodicity::find(extent, cells, &self, context)).transpose()?;
        Ok(Self { periodicity, ..self })
    }

    /// Collective: the same, but with the sides of folds apart. The folds of the points marked in `in_lower_block`
    /// do not count, since those are not the body's.
    pub fn cut_at_folds(&self, cells: &Cells, in_lower_block: &[bool], context: &Context) -> Result<Self> {
        let in_body = |(point, &sheet): (usize, &u64)| {
            if sheet == FIRST_SHEET || in_lower_block.get(point) == Some(&true) { 0 } else { sheet }
        };
        let cut =
            self.split(cells, Vec::new(), memory::collect(cells.sheets.iter().enumerate().map(in_body)), context)?;
        let is_copy = |point: &u32| cut.key(*point) != key(context.rank, *point as usize);
        let merged_points = context.count((0..cells.points.len() as u32).filter(is_copy).count())?;
        Ok(Self { merged_points, ..cut })
    }

    /// Collective: the same, but with no two points joined whose `groups` or `sheets` differ.
    pub fn split(&self, cells: &Cells, groups: Vec<Option<u64>>, sheets: Vec<u64>, context: &Context) -> Result<Self> {
        let group = |point: usize| (groups.get(point).copied().flatten(), sheets.get(point).copied().unwrap_or(0));
        let (mut firsts, mut representative) = (HashMap::new(), memory::copy(&self.representative));
        for (point, first) in representative.iter_mut().enumerate() {
            if group(point) != group(*first as usize) {
                *first = *memory::with_room(&mut firsts).entry((*first, group(point))).or_insert(point as u32);
            }
        }
        let points = (0..representative.len() as u32).filter(|&point| representative[point as usize] == point);
        let copies = points.filter(|&point| self.is_shared(point)).map(|point| {
            let key = self.key(point);
            (home(key), GroupedCopy { key, group: group(point as usize), point })
        });
        let mut holders = BTreeMap::<_, Vec<Key>>::new();
        for FromRank { rank, value: copy } in context.post(copies)? {
            holders.entry((copy.key, copy.group)).or_default().push(key(rank, copy.point as usize));
        }
        // They came in the order of the ranks, so the first is the least.
        let answers = holders
            .values()
            .filter(|keys| keys.len() > 1)
            .flat_map(|keys| keys.iter().map(|&own| (home(own), (own as u32, keys[0]))));
        let shared: BTreeMap<u32, Key> = context.post(answers)?.into_iter().map(|answer| answer.value).collect();
        let keys = PointKeys::new(context.rank, representative.len(), &shared);
        let allows_cracks = context.any(self.allows_cracks || sheets.iter().any(|&sheet| sheet != 0))?;
        let (index_parts, extent) = (Arc::default(), self.periodicity.as_ref().map(|periodicity| periodicity.extent));
        let split = Self {
            representative,
            shared,
            keys,
            groups,
            sheets,
            allows_cracks,
            index_parts,
            periodicity: None,
            ..*self
        };
        split.repeated_in(extent, cells, context)
    }

    /// The index of the visible cells of the highest dimension. `cells` are those that were merged.
    #[cfg(test)]
    pub fn index<'a>(&'a self, cells: &'a Cells, threads: &'a crate::parallel::Threads) -> MeshIndex<'a> {
        let selection = Selection { cells, dimension: self.dimension, left_out: &[] };
        MeshIndex { selection, representative: &self.representative, parts: &self.index_parts, threads }
    }

    /// Which side of a fold a point is on.
    pub fn sheet(&self, point: u32) -> u64 {
        self.sheets.get(point as usize).copied().unwrap_or(0)
    }

    /// The name that a point has in the mesh repeated along its periodic axes.
    pub fn image(&self, point: u32) -> Image {
        let on_side =
            self.periodicity.as_ref().and_then(|found| found.points.get(&self.representative[point as usize]));
        on_side.map_or_else(|| Image { origin: self.key(point), laps: [0; 3] }, |found| found.image())
    }

    /// The representatives that other ranks have too or that lie on a periodic side.
    pub fn linked(&self) -> impl Iterator<Item = (u32, Image)> {
        let on_sides = self.periodicity.iter().flat_map(|periodicity| periodicity.points.keys());
        let points = self.shared.keys().chain(on_sides.filter(|&&point| !self.is_shared(point)));
        points.map(|&point| (point, self.image(point)))
    }

    /// Nothing ties points of different parts.
    pub fn part(&self, cells: &Cells, point: u32) -> u64 {
        let part = cells.part(point as usize);
        self.groups.get(point as usize).copied().flatten().map_or(part, |group| mix_pair(part, group))
    }

    /// The name that a point and all its copies have on every rank.
    pub fn key(&self, point: u32) -> Key {
        self.keys.key(self.representative[point as usize])
    }

    /// Whether another rank has a copy of the point.
    #[inline(always)]
    pub fn is_shared(&self, point: u32) -> bool {
        self.keys.is_shared(self.representative[point as usize])
    }

    /// Collective: whether `value` differs by more than `threshold` between copies of a point in visible cells.
    pub fn differs(
        &self,
        cells: &Cells,
        value: impl Fn(usize) -> f64,
        threshold: f64,
        context: &Context,
    ) -> Result<bool> {
        // The first finite value at each representative.
        let mut seen = memory::filled(f64::NAN, self.representative.len());
        let mut differs = false;
        let mut compare = |seen: &mut f64, value: f64| {
            differs |= (*seen - value).abs() > threshold;
            *seen = if seen.is_finite() { *seen } else { value };
        };
        let selection = Selection { cells, dimension: self.dimension, left_out: &[] };
        for &point in selection.iter().flat_map(|cell| cells.nodes(cell)) {
            compare(&mut seen[self.representative[point as usize] as usize], value(point as usize));
        }
        let copies = self
            .shared
            .iter()
            .map(|(&point, &key)| (home(key), PointValue { point: key as u32, value: seen[point as usize] }));
        for copy in context.post(copies)? {
            let PointValue { point, value } = copy.value;
            compare(&mut seen[point as usize], value);
        }
        context.any(differs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::element::Shape;
    use crate::mesh::Domain;
    use crate::parallel::test_ranks::collectively;
    use crate::testing::{TestMesh, with_context};

    fn merge(pieces: &[TestMesh], options: &Options, context: &Context) -> Result<Merged> {
        let pieces: Vec<_> = pieces.iter().map(TestMesh::borrowed).collect();
        Merged::new(&Domain::new(&pieces, options, context)?.source, options, context)
    }

    /// A unit square of three by three points, with its lowest corner at `x` and `y`.
    fn square(x: f64, y: f64) -> TestMesh {
        TestMesh::cube(Shape::Quad, 2, 0.0).moved(|at| [at[0] + x, at[1] + y, 0.0])
    }

    #[test]
    fn a_seam_merges_across_rounding_but_not_across_a_gap_or_against_the_option() {
        let merged_points = |gap: f64, merge_points| {
            let options = Options { merge_points, ..Options::default() };
            let merged = with_context(|context| merge(&[square(0.0, 0.0), square(1.0 + gap, 0.0)], &options, context));
            assert_eq!((merged.closed_crack, merged.repeated_cells), (None, 0));
            merged.merged_points
        };
        assert_eq!([0.0, 1e-7, 1e-3].map(|gap| merged_points(gap, true)), [3, 3, 0]);
        assert_eq!(merged_points(0.0, false), 0);
    }

    #[test]
    fn repeated_cells_are_counted_within_a_rank_and_across_ranks() {
        let options = Options::default();
        assert_eq!(
            with_context(|context| merge(&[square(0.0, 0.0), square(0.5, 0.0)], &options, context)).repeated_cells,
            2
        );
        let counts = collectively(2, |context| {
            Ok(merge(&[square(0.5 * context.rank as f64, 0.0)], &options, context)?.repeated_cells)
        });
        assert_eq!(counts, [Ok(2), Ok(2)]);
    }

    #[test]
    fn closing_a_crack_is_noticed() {
        // The two triangles share the crack's tip, and each has its own point at its mouth.
        let points = vec![[0., 0., 0.], [1., 0., 0.], [0., 1., 0.], [1., 0., 0.], [0., -1., 0.]];
        let mesh = TestMesh::new(Shape::Triangle, points, &[vec![0, 1, 2], vec![0, 4, 3]]);
        assert_eq!(
            with_context(|context| merge(&[mesh], &Options::default(), context)).closed_crack,
            Some([1., 0., 0.])
        );
    }

    #[test]
    fn the_seam_of_a_ring_is_no_crack() {
        let ring = TestMesh::cube(Shape::Quad, 6, 0.0).moved(|[x, y, _]| {
            let (sine, cosine) = (std::f64::consts::TAU * y).sin_cos();
            [(1.0 + x) * cosine, (1.0 + x) * sine, 0.0]
        });
        let merged = with_context(|context| merge(&[ring], &Options::default(), context));
        assert_eq!((merged.merged_points, merged.closed_crack), (7, None));
    }

    #[test]
    fn points_of_four_ranks_have_equal_keys_exactly_where_they_coincide() {
        let ranks = collectively(4, |context| {
            let mesh = square((context.rank % 2) as f64, (context.rank / 2) as f64);
            let merged = merge(std::slice::from_ref(&mesh), &Options::default(), context)?;
            assert_eq!(merged.merged_points, 36 - 25);
            Ok((0..9).map(|point| merged.key(point)).zip(mesh.points).collect::<Vec<_>>())
        });
        let points: Vec<(Key, Point)> = ranks.into_iter().flat_map(Result::unwrap).collect();
        for (key, at) in &points {
            assert!(points.iter().all(|(other_key, other_at)| (key == other_key) == (at == other_at)));
        }
    }
}
