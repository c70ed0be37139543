//! Searches one rank's points for those that are copies of one another.

use hashbrown::HashTable;
use rstar::RTree;
use rstar::primitives::GeomWithData;
use twox_hash::XxHash3_64;

use super::Selection;
use super::border::Border;
use crate::mesh::Cells;
use crate::parallel::{CHUNK, Threads};
use crate::point::{Bounds, distance, dot, magnitude, sub};

/// Copies may differ by this share of the distance to the next node, or by their rounding error.
const RELATIVE_RADIUS: f64 = 1e-5;
const ROUNDING_UNITS: f64 = 4.0;
/// But never by so much that two nodes of a cell could meet.
const LARGEST_RADIUS: f64 = 0.3;

/// Each point's first copy with exactly the same coordinates and tag.
pub fn merge_equal(cells: &Cells, threads: &Threads) -> Vec<u32> {
    let hashes = threads.collect(cells.points.len(), |point| {
        // Adding zero turns -0 into +0.
        let (coordinates, (part, id)) = (cells.points[point].map(|x| x + 0.0), cells.tag(point));
        XxHash3_64::oneshot_with_seed(part.wrapping_add(id), bytemuck::cast_slice(&coordinates))
    });
    // Bits that fit the cache keep most single points out of the table: [seen once, seen twice].
    let mut sieve = vec![[0_u32; 2]; hashes.len().div_ceil(4).next_power_of_two()];
    let mask = sieve.len() - 1;
    let place = |hash: u64| ((hash >> 25) as usize & mask, 1 << (hash >> 20 & 31));
    for (word, bit) in hashes.iter().copied().map(place) {
        let [once, twice] = sieve[word];
        sieve[word] = [once | bit, twice | once & bit];
    }
    let mut seen =
        HashTable::<u32>::with_capacity(2 * sieve.iter().map(|bits| bits[1].count_ones() as usize).sum::<usize>());
    let first = |(point, &hash): (usize, &u64)| {
        let same = |&other: &u32| {
            cells.points[other as usize] == cells.points[point] && cells.tag(other as usize) == cells.tag(point)
        };
        match place(hash) {
            (word, bit) if sieve[word][1] & bit == 0 => point as u32,
            _ => *seen.entry(hash, same, |&other| hashes[other as usize]).or_insert(point as u32).get(),
        }
    };
    hashes.iter().enumerate().map(first).collect()
}

/// The representatives that may have a copy nearby, with their radii: those on the border, and those
/// of unselected cells. Curves can cross anywhere.
pub fn loose_points(
    selection: Selection,
    representative: &[u32],
    border: &Border,
    search_inside: bool,
    threads: &Threads,
) -> Vec<(u32, f64)> {
    let cells = selection.cells;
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
pub fn radii(
    cells: &Cells,
    representative: &[u32],
    wanted: &[bool],
    among: Option<&[u32]>,
    threads: &Threads,
) -> Vec<(u32, f64)> {
    let found = threads.map_ranges(among.map_or(cells.len(), <[u32]>::len), CHUNK / 8, |range| {
        let mut found = Vec::new();
        for cell in range.map(|index| among.map_or(index, |among| among[index] as usize)) {
            for first in cells
                .nodes(cell)
                .iter()
                .map(|&point| representative[point as usize])
                .filter(|&first| wanted[first as usize])
            {
                let at = cells.points[first as usize];
                let others = cells.nodes(cell).iter().filter(|&&other| representative[other as usize] != first);
                let squares =
                    others.map(|&other| sub(cells.points[other as usize], at)).map(|offset| dot(offset, offset));
                // The nodes of a collapsed edge are copies of each other, not neighbours.
                let noise = (16.0 * f64::EPSILON * magnitude(at)).powi(2);
                found.push((first, squares.filter(|&square| square > noise).fold(f64::INFINITY, f64::min)));
            }
        }
        found
    });
    let mut nearest = vec![f64::NAN; representative.len()];
    found.iter().flatten().for_each(|&(point, square)| nearest[point as usize] = square.min(nearest[point as usize]));
    let radius = |(point, square): (usize, &f64)| {
        let (spacing, rounding) = (square.sqrt(), ROUNDING_UNITS * cells.epsilon * magnitude(cells.points[point]));
        let radius = if spacing.is_finite() {
            rounding.max(RELATIVE_RADIUS * spacing).min(LARGEST_RADIUS * spacing)
        } else {
            rounding
        };
        (point as u32, radius)
    };
    nearest.iter().enumerate().filter(|(_, square)| !square.is_nan()).map(radius).collect()
}

/// Merges the loose points that are within each other's radius. Returns whether there were any.
pub fn merge_near(cells: &Cells, loose: &[(u32, f64)], representative: &mut [u32], threads: &Threads) -> bool {
    let mut loose = loose.to_vec();
    loose.sort_by_key(|&(point, _)| cells.tag(point as usize));
    let mut any = false;
    for group in
        loose.chunk_by(|a, b| cells.tag(a.0 as usize) == cells.tag(b.0 as usize)).filter(|group| group.len() > 1)
    {
        let position = |point: u32| cells.points[point as usize];
        let tree = RTree::bulk_load(group.iter().map(|&entry| GeomWithData::new(position(entry.0), entry)).collect());
        let copies = |(point, radius): (u32, f64)| {
            let near =
                tree.locate_in_envelope(Bounds::around(position(point), radius).envelope()).map(|entry| entry.data);
            near.filter(move |&(other, reach)| {
                other != point && distance(position(other), position(point)) <= radius.min(reach)
            })
        };
        let crowded = threads.map(group.chunks(CHUNK / 4), |chunk| {
            chunk.iter().copied().filter(|&entry| copies(entry).next().is_some()).collect::<Vec<_>>()
        });
        // The first point of a cluster claims the rest, so a large cluster costs one search.
        for entry @ (point, _) in crowded.into_iter().flatten() {
            if representative[point as usize] == point {
                for (other, _) in copies(entry).filter(|&(other, _)| other > point) {
                    (representative[other as usize], any) = (point, true);
                }
            }
        }
    }
    flatten(representative);
    any
}

/// Follows chains of representatives, each of which comes before the point that it stands for.
pub fn flatten(representative: &mut [u32]) {
    for point in 0..representative.len() {
        representative[point] = representative[representative[point] as usize];
    }
}
