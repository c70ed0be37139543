//! Searches one rank's points for those that are copies of one another.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};
use rstar::primitives::GeomWithData;

use crate::index::MeshIndex;
use crate::memory;
use crate::mesh::Cells;
use crate::parallel::{CHUNK, Threads};
use crate::point::{Bounds, Point, distance, dot, magnitude, sub};

/// Copies may differ by this share of the distance to the next node, as they do after a trip through text.
const RELATIVE_RADIUS: f64 = 1e-5;
/// They may also differ by this many rounding errors, as they do if each was computed on its own.
const ROUNDING_UNITS: f64 = 4.0;
/// They never differ by more than this share of that distance, so that two nodes of a cell cannot meet.
const LARGEST_RADIUS: f64 = 0.3;
/// Nodes of a cell within this many double-precision rounding errors are the ends of a collapsed edge.
const COLLAPSED_UNITS: f64 = 16.0;
/// Cells in one work item. Each compares all pairs of its nodes, so an item has fewer than usual.
const CELLS_PER_ITEM: usize = CHUNK / 8;
/// Points in one work item. Each searches a tree, so an item has fewer than usual.
const SEARCHES_PER_ITEM: usize = CHUNK / 4;

/// A direction of a length below one, along which no regular mesh lines up.
const SKEW_LINE: Point = [0.353_553_390_593_273_7, 0.577_215_664_901_532_9, 0.684_589_607_931_207_3];

/// A representative that may have a copy nearby.
#[derive(Clone, Copy)]
pub struct LoosePoint {
    pub point: u32,
    /// Two points are copies if each is within the other's radius.
    pub radius: f64,
}

/// A filter that is small enough for the cache, and tells most hashes that occur only once.
struct Sieve {
    words: Vec<SieveWord>,
}

#[derive(Clone, Copy, Default)]
struct SieveWord {
    seen_once: u32,
    seen_twice: u32,
}

impl Sieve {
    /// This leaves at least eight bits for each hash, so that few of them collide.
    const HASHES_PER_WORD: usize = 4;

    fn new(hashes: &[u64]) -> Self {
        let length = hashes.len().div_ceil(Self::HASHES_PER_WORD).next_power_of_two();
        let mut sieve = Self { words: memory::filled(SieveWord::default(), length) };
        for &hash in hashes {
            let index = sieve.word_index(hash);
            let word = &mut sieve.words[index];
            word.seen_twice |= word.seen_once & Self::bit(hash);
            word.seen_once |= Self::bit(hash);
        }
        sieve
    }

    /// The word and the bit come from the middle of the hash, since the hash table uses its ends.
    #[inline(always)]
    fn word_index(&self, hash: u64) -> usize {
        (hash >> 25) as usize & (self.words.len() - 1)
    }

    #[inline(always)]
    fn bit(hash: u64) -> u32 {
        1 << (hash >> 20 & 31)
    }

    #[inline(always)]
    fn may_repeat(&self, hash: u64) -> bool {
        self.words[self.word_index(hash)].seen_twice & Self::bit(hash) != 0
    }

    fn repeated_bits(&self) -> usize {
        self.words.iter().map(|word| word.seen_twice.count_ones() as usize).sum()
    }
}

/// Each point's first copy with exactly the same coordinates and tag.
pub fn merge_equal(cells: &Cells, threads: &Threads) -> Vec<u32> {
    let hasher = DefaultHashBuilder::default();
    let hashes = threads.collect(cells.points.len(), |point| {
        // Adding zero turns -0 into +0.
        let ([x, y, z], tag) = (cells.points[point].map(|x| (x + 0.0).to_bits()), cells.tag(point));
        hasher.hash_one((x, y, z, tag.part.wrapping_add(tag.global_id)))
    });
    let sieve = Sieve::new(&hashes);
    // A table has up to twice the slots that are asked for, of five bytes each.
    memory::expect(24 * sieve.repeated_bits());
    let mut seen = HashTable::<u32>::with_capacity(2 * sieve.repeated_bits());
    let first = |(point, &hash): (usize, &u64)| {
        let same = |&other: &u32| {
            cells.points[other as usize] == cells.points[point] && cells.tag(other as usize) == cells.tag(point)
        };
        if !sieve.may_repeat(hash) {
            return point as u32;
        }
        *seen.entry(hash, same, |&other| hashes[other as usize]).or_insert(point as u32).get()
    };
    memory::collect(hashes.iter().enumerate().map(first))
}

/// The representatives that may have a copy nearby, with their radii: those on the border, and those
/// of unselected cells. On curves all points count, since curves can cross anywhere.
pub fn loose_points(index: MeshIndex, search_inside: bool) -> Vec<LoosePoint> {
    let MeshIndex { selection, representative, threads, .. } = index;
    let (cells, border) = (selection.cells, index.border());
    if selection.is_everything() && selection.dimension > 1 {
        return radii(cells, representative, &border.open, Some(&border.cells), threads);
    }
    let mut wanted = border.open.clone();
    for cell in (0..cells.len()).filter(|&cell| selection.dimension <= 1 || !selection.has(cell)) {
        cells.nodes(cell).iter().for_each(|&point| wanted[representative[point as usize] as usize] = true);
    }
    // A point that only hidden cells use may have its copy deep inside the visible ones.
    if search_inside && !cells.hidden.is_empty() {
        let mut stray = wanted.clone();
        selection
            .iter()
            .flat_map(|cell| cells.nodes(cell))
            .for_each(|&point| stray[representative[point as usize] as usize] = false);
        let around = Bounds::of(cells.points.iter().zip(stray).filter(|(_, stray)| *stray).map(|(&point, _)| point));
        let around = around.grown(ROUNDING_UNITS * cells.epsilon * magnitude(around.low).max(magnitude(around.high)));
        wanted.iter_mut().zip(&cells.points).for_each(|(wanted, &point)| *wanted |= around.contains(point));
    }
    radii(cells, representative, &wanted, None, threads)
}

/// The distance within which each wanted representative takes another point for its copy.
/// `wanted` is by point. `among` lists the cells that have those points, or is `None` for all cells.
pub fn radii(
    cells: &Cells,
    representative: &[u32],
    wanted: &[bool],
    among: Option<&[u32]>,
    threads: &Threads,
) -> Vec<LoosePoint> {
    radii_of_share(RELATIVE_RADIUS, cells, representative, wanted, among, threads)
}

/// [`radii`] with another `share` of the distance to the next node.
pub fn radii_of_share(
    share: f64,
    cells: &Cells,
    representative: &[u32],
    wanted: &[bool],
    among: Option<&[u32]>,
    threads: &Threads,
) -> Vec<LoosePoint> {
    let found = threads.map_ranges(among.map_or(cells.len(), <[u32]>::len), CELLS_PER_ITEM, |range| {
        let mut found = Vec::new();
        for cell in range.map(|index| among.map_or(index, |among| among[index] as usize)) {
            let representatives = cells.nodes(cell).iter().map(|&point| representative[point as usize]);
            for first in representatives.filter(|&first| wanted[first as usize]) {
                let at = cells.points[first as usize];
                let others = cells.nodes(cell).iter().filter(|&&other| representative[other as usize] != first);
                let squares =
                    others.map(|&other| sub(cells.points[other as usize], at)).map(|offset| dot(offset, offset));
                // The nodes of a collapsed edge are copies of each other, not neighbours.
                let noise = (COLLAPSED_UNITS * f64::EPSILON * magnitude(at)).powi(2);
                memory::push(
                    &mut found,
                    (first, squares.filter(|&square| square > noise).fold(f64::INFINITY, f64::min)),
                );
            }
        }
        found
    });
    // The squared distance from each point to the next node. It stays NaN where none is wanted.
    let mut nearest = memory::filled(f64::NAN, representative.len());
    found.iter().flatten().for_each(|&(point, square)| nearest[point as usize] = square.min(nearest[point as usize]));
    let radius = |(point, square): (usize, &f64)| {
        let spacing = square.sqrt();
        let rounding = ROUNDING_UNITS * cells.epsilon * magnitude(cells.points[point]);
        let radius =
            if spacing.is_finite() { rounding.max(share * spacing).min(LARGEST_RADIUS * spacing) } else { rounding };
        LoosePoint { point: point as u32, radius }
    };
    memory::collect(nearest.iter().enumerate().filter(|(_, square)| !square.is_nan()).map(radius))
}

/// Merges the loose points that are within each other's radius. Returns whether there were any.
pub fn merge_near(cells: &Cells, loose: &[LoosePoint], representative: &mut [u32], threads: &Threads) -> bool {
    let tag = |loose: &LoosePoint| cells.tag(loose.point as usize);
    let position = |loose: LoosePoint| cells.points[loose.point as usize];
    let mut loose = not_alone(cells, loose);
    loose.sort_by_key(tag);
    let mut any = false;
    for group in loose.chunk_by(|a, b| tag(a) == tag(b)).filter(|group| group.len() > 1) {
        let tree = memory::tree(group.iter().map(|&entry| GeomWithData::new(position(entry), entry)));
        let copies = |own: LoosePoint| {
            let near = tree.locate_in_envelope(Bounds::around(position(own), own.radius).envelope());
            near.map(|entry| entry.data).filter(move |&other| {
                other.point != own.point && distance(position(other), position(own)) <= own.radius.min(other.radius)
            })
        };
        let crowded = threads.map(group.chunks(SEARCHES_PER_ITEM), |chunk| {
            chunk.iter().copied().filter(|&entry| copies(entry).next().is_some()).collect::<Vec<_>>()
        });
        // The first point of a cluster claims the rest, so a large cluster costs one search.
        for own in crowded.into_iter().flatten() {
            if representative[own.point as usize] == own.point {
                for other in copies(own).filter(|other| other.point > own.point) {
                    representative[other.point as usize] = own.point;
                    any = true;
                }
            }
        }
    }
    flatten(representative);
    any
}

/// Those of the `loose` points, in their order, that may have a copy. Most have none, and show it by their shadow on a line.
fn not_alone(cells: &Cells, loose: &[LoosePoint]) -> Vec<LoosePoint> {
    let at = |own: &LoosePoint| cells.points[own.point as usize];
    let mut shadows = memory::collect(loose.iter().zip(0_u32..).map(|(own, index)| (dot(at(own), SKEW_LINE), index)));
    shadows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut is_near = memory::zeros(loose.len());
    for pair in shadows.windows(2) {
        for index in [pair[0].1, pair[1].1].map(|index| index as usize) {
            let reach = loose[index].radius + 2.0 * ROUNDING_UNITS * f64::EPSILON * magnitude(at(&loose[index]));
            is_near[index] |= pair[1].0 - pair[0].0 <= reach;
        }
    }
    memory::collect(loose.iter().zip(is_near).filter(|&(_, is_near)| is_near).map(|(&own, _)| own))
}

/// Follows chains of representatives, each of which comes before the point that it stands for.
pub fn flatten(representative: &mut [u32]) {
    for point in 0..representative.len() {
        representative[point] = representative[representative[point] as usize];
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn merge_equal_matches_comparing_all_pairs() {
        // Rounding makes many copies, and zeros of both signs.
        let coarse = |count, seed, scale: f64| noise(count, seed).into_iter().map(move |x| (scale * x).round());
        let cells = Cells {
            points: coarse(3000, 1, 2.0).collect::<Vec<_>>().as_chunks().0.to_vec(),
            parts: coarse(1000, 2, 1.0).map(|x| x as u64).collect(),
            ids: coarse(1000, 3, 1.0).map(|x| x as u64).collect(),
            ..Cells::default()
        };
        let all = |point: usize| (cells.points[point], cells.parts[point], cells.ids[point]);
        let first = |point: usize| (0..=point).find(|&other| all(other) == all(point)).unwrap() as u32;
        assert_eq!(merge_equal(&cells, &Threads::new(Some(1))), (0..1000).map(first).collect::<Vec<_>>());
    }

    #[test]
    fn near_points_merge_only_within_both_radii_and_one_part() {
        let points = [0.0, 0.05, 1.0, 1.05, 2.0, 2.05].map(|x| [x, 0.0, 0.0]).to_vec();
        let cells = Cells { points, parts: vec![0, 0, 0, 0, 0, 1], ..Cells::default() };
        let loose = [0, 1, 2, 3, 4, 5].map(|point| LoosePoint { point, radius: if point == 3 { 0.01 } else { 0.1 } });
        let mut representative = [0, 1, 2, 3, 4, 5];
        assert!(merge_near(&cells, &loose, &mut representative, &Threads::new(Some(1))));
        assert_eq!(representative, [0, 0, 2, 3, 4, 5]);
    }
}
