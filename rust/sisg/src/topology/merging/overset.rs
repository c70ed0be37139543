//! Finds blocks that lie inside coarser ones, as the grids of an overset mesh do. Some of their points
//! coincide by chance, and stitching those would weld the grids in spots.

use std::collections::BTreeMap;
use std::ops::Range;

use rstar::RTree;
use rstar::primitives::GeomWithData;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::hash::mix;
use crate::index::Selection;
use crate::mesh::{Cells, Domain};
use crate::parallel::{CHUNK, Context};
use crate::point::{Bounds, Point, cross, distance, dot, mean, norm, ring_normal, sub, unit};

/// The cells of each piece that are looked for in the other blocks.
const SAMPLES_PER_PIECE: usize = 16;
/// A block is inside others if one in so many of its samples is. A stray one may come from a warped cell.
const SAMPLES_PER_HIT: usize = 4;
/// Positions and sizes that differ by less than this share of a cell's size are the same.
const SAME: f64 = 1e-4;

#[derive(Clone, Serialize, Deserialize)]
struct Sample {
    centre: Point,
    size: f64,
    block: u64,
    part: u64,
}

/// Collective: the blocks that lie inside others, each with the number of blocks around it.
pub fn overset_layers(domain: &Domain, selection: Selection, context: &Context) -> Result<BTreeMap<u64, u64>> {
    let has_cells = |(_, range): &(u64, Range<usize>)| range.clone().any(|cell| selection.has(cell));
    let pieces: Vec<_> = domain.pieces().filter(has_cells).collect();
    if selection.dimension < 2 || context.union(pieces.iter().map(|&(block, _)| block).collect())?.len() < 2 {
        return Ok(BTreeMap::new());
    }
    let samples = pieces.iter().flat_map(|(block, range)| sample(selection, *block, range.clone()));
    let samples = context.gather(samples.collect())?;
    let hits = pieces.iter().flat_map(|(block, range)| {
        let inside = samples_inside(selection, *block, range.clone(), &samples, context);
        inside.into_iter().map(|index| (index, *block))
    });
    let mut hits = context.gather(hits.collect())?;
    hits.sort_unstable();
    hits.dedup();

    let mut depths = vec![0; samples.len()];
    hits.iter().for_each(|&(index, _)| depths[index] += 1);
    let mut by_block = BTreeMap::<u64, Vec<u64>>::new();
    samples.iter().zip(depths).for_each(|(sample, depth)| by_block.entry(sample.block).or_default().push(depth));
    let layers = by_block.into_iter().map(|(block, mut depths)| {
        depths.sort_unstable_by(|a, b| b.cmp(a));
        (block, depths[(depths.len() - 1) / SAMPLES_PER_HIT])
    });
    Ok(layers.filter(|&(_, layer)| layer > 0).collect())
}

/// One cell from each of several equal runs. Its place in the run is scattered, so that a grid's are not all in one row.
fn sample(selection: Selection, block: u64, range: Range<usize>) -> Vec<Sample> {
    let (cells, run) = (selection.cells, range.len().div_ceil(SAMPLES_PER_PIECE));
    let chosen = range.clone().step_by(run).filter_map(|start| {
        let end = range.end.min(start + run);
        let from = start + mix((start - range.start) as u64) as usize % (end - start);
        (from..end).chain(start..from).find(|&cell| selection.has(cell))
    });
    let describe = |cell: usize| Sample {
        centre: mean(cells.positions(cell)),
        size: Bounds::of(cells.positions(cell)).diagonal(),
        block,
        part: cells.part(cells.nodes(cell)[0] as usize),
    };
    chosen.map(describe).collect()
}

/// The indices of the samples of other blocks that lie in a coarser cell of this piece.
fn samples_inside(
    selection: Selection,
    block: u64,
    range: Range<usize>,
    samples: &[Sample],
    context: &Context,
) -> Vec<usize> {
    let cells = selection.cells;
    let around = Bounds::of(range.clone().flat_map(|cell| cells.positions(cell)));
    let around = around.grown(SAME * around.diagonal());
    let near = samples.iter().enumerate().filter(|(_, sample)| sample.block != block && around.contains(sample.centre));
    let tree = RTree::bulk_load(near.map(|(index, sample)| GeomWithData::new(sample.centre, index)).collect());
    let searched = if tree.size() > 0 { range.len() } else { 0 };
    let found = context.threads.map_ranges(searched, CHUNK, |part| {
        let mut found = Vec::new();
        for cell in part.map(|index| range.start + index).filter(|&cell| selection.has(cell)) {
            let bounds = Bounds::of(cells.positions(cell));
            let (size, margin) = (bounds.diagonal(), SAME * bounds.diagonal());
            let is_inside = |&index: &usize| {
                let sample = &samples[index];
                let is_equal = (sample.size - size).abs() <= margin;
                // A cell that is there twice has a warning of its own.
                let is_copy = is_equal && distance(sample.centre, mean(cells.positions(cell))) <= margin;
                let is_finer = if is_equal { sample.block > block } else { sample.size < size };
                is_finer
                    && !is_copy
                    && sample.part == cells.part(cells.nodes(cell)[0] as usize)
                    && contains(cells, cell, sample.centre, margin)
            };
            found.extend(
                tree.locate_in_envelope(bounds.grown(margin).envelope()).map(|entry| entry.data).filter(is_inside),
            );
        }
        found
    });
    found.concat()
}

/// Whether `at` is behind every side of the cell, and within `margin` of a surface cell's plane.
fn contains(cells: &Cells, cell: usize, at: Point, margin: f64) -> bool {
    let corners = cells.corner_positions(cell);
    let sides: Vec<Vec<Point>> = match cells.kind(cell).element {
        Some(element) => element.shape.sides().iter().map(|side| side.iter().map(|&k| corners[k]).collect()).collect(),
        None => cells.faces(cell).map(|side| side.iter().map(|&k| corners[usize::from(k)]).collect()).collect(),
    };
    let (centre, plane) = (mean(corners.iter().copied()), unit(ring_normal(&corners)));
    let is_behind = |side: &Vec<Point>| {
        let normal = if let [a, b] = side[..] { cross(sub(b, a), plane) } else { ring_normal(side) };
        let middle = mean(side.iter().copied());
        let [own, given] = [centre, at].map(|point| dot(sub(point, middle), normal));
        norm(normal) == 0.0 || own != 0.0 && given / own >= -SAME
    };
    sides.iter().all(is_behind) && (cells.kind(cell).dimension == 3 || dot(sub(at, centre), plane).abs() <= margin)
}
