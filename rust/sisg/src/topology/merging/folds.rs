//! Finds the folds and junctions of surfaces and lines, and the baffles in a body, across which nothing is smoothed.
//!
//! The cells at a point fall into *sheets*: groups that are joined by smooth edges. Each point decides for itself,
//! so a crease that fades out splits the surface only as far as it goes.

use hashbrown::HashSet;
use petgraph::unionfind::UnionFind;
use serde::{Deserialize, Serialize};

use super::Merged;
use crate::error::Result;
use crate::hash::{mix_pair, mix_set};
use crate::index::for_each_side;
use crate::memory;
use crate::mesh::Cells;
use crate::parallel::{CHUNK, Context};
use crate::point::{Point, cross, dot, ring_normal, scale, step, sub, unit};
use crate::topology::{Key, home};

/// The sheet at a fold that the points of patches and other lower blocks lie on.
pub const FIRST_SHEET: u64 = 1;

/// A fold of just the feature angle is none, though rounding in single precision may add so many radians to it.
const ANGLE_ROUNDING: f64 = 1e-5;
/// A coarse edge and a fine one that leave a point with a greater cosine lie on each other.
const OVERLAPPING_COSINE: f64 = 0.99;
/// A Jacobian whose square is below this share of its cell's has no direction.
const COLLAPSED: f64 = 1e-8;

/// Where a mesh is cut.
#[derive(Clone, Copy)]
pub enum Cut<'a> {
    /// At junctions, and at folds of more than so many degrees.
    Folds(f64),
    /// At these sides of the body's cells, each a cell and the index of its side.
    Sides(&'a HashSet<(u32, usize)>),
}

/// A cell at one of its nodes.
#[derive(Serialize, Deserialize)]
struct Sector {
    /// The same for a cell and its ghosts.
    signature: u64,
    dimension: usize,
    is_hidden: bool,
    /// The cell's sides at the node.
    spokes: Vec<Spoke>,
}

/// An edge of a surface cell or an end of a line, as seen from a node on it.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Spoke {
    /// The same for all cells that have this side.
    signature: u64,
    /// Whether it is one of the [`Cut::Sides`].
    is_cut: bool,
    /// From the node along an edge that ends there. Otherwise zero.
    direction: Point,
    /// The unit vector across the side, into the cell.
    inward: Point,
}

/// Collective: the sheet of each node of each cell. It is 0 at a point with only one. Otherwise it is
/// [`FIRST_SHEET`] or a hash, and the same on all ranks.
pub fn find_sheets(cells: &Cells, merged: &Merged, cut: Cut, context: &Context) -> Result<Vec<u64>> {
    // By representative: the entries of the connectivity that have it, each with its cell.
    let mut entries: Vec<[u32; 3]> = Vec::new();
    let mut is_wanted = memory::zeros::<bool>(cells.points.len());
    let mut want = |point: u32| is_wanted[merged.representative[point as usize] as usize] = true;
    match cut {
        Cut::Folds(_) => {
            let thin = (0..cells.len()).filter(|&cell| matches!(cells.kind(cell).dimension, 1 | 2));
            thin.flat_map(|cell| cells.nodes(cell)).for_each(|&point| want(point));
        }
        Cut::Sides(sides) => {
            for &(cell, side) in sides {
                numbered_sides(cells, cell as usize).swap_remove(side).into_iter().for_each(&mut want);
            }
        }
    }
    merged.linked().for_each(|(point, _)| is_wanted[point as usize] = true);
    for cell in 0..cells.len() {
        let own = cells.nodes(cell).iter().zip(cells.offsets[cell]..);
        let own = own.map(|(&point, entry)| [merged.representative[point as usize], entry, cell as u32]);
        memory::extend(&mut entries, own.filter(|&[point, ..]| is_wanted[point as usize]));
    }
    entries.sort_unstable();
    let sector = |&[_, entry, cell]: &[u32; 3]| sector(cells, merged, cut, cell as usize, entry as usize);

    let mut is_linked = memory::zeros::<bool>(cells.points.len());
    merged.linked().for_each(|(point, _)| is_linked[point as usize] = true);
    let inner: Vec<&[[u32; 3]]> =
        memory::collect(entries.chunk_by(|a, b| a[0] == b[0]).filter(|at| !is_linked[at[0][0] as usize]));
    let mut found = context.threads.map(inner.chunks(CHUNK), |points| {
        let mut found = Vec::new();
        for at_point in points {
            let sectors: Vec<Sector> = at_point.iter().map(sector).collect();
            let sheets = sheets_at(merged.key(at_point[0][0]), &sectors, cut);
            memory::extend(
                &mut found,
                at_point.iter().map(|&[_, entry, _]| entry).zip(sheets).filter(|&(_, sheet)| sheet != 0),
            );
        }
        found
    });

    // The sectors at a point of several ranks or periodic sides meet at its home.
    let linked = entries.iter().filter(|&&[point, ..]| is_linked[point as usize]).map(|own @ &[point, entry, _]| {
        let origin = merged.image(point).origin;
        (home(origin), (origin, entry, sector(own)))
    });
    let mut arrived = context.post(linked)?;
    arrived.sort_by_key(|sector| sector.value.0);
    let (askers, sectors): (Vec<_>, Vec<Sector>) =
        arrived.into_iter().map(|from| ((from.value.0, from.rank, from.value.1), from.value.2)).unzip();
    let (mut answers, mut rest) = (Vec::new(), &sectors[..]);
    for askers in askers.chunk_by(|a, b| a.0 == b.0) {
        let sheets = sheets_at(askers[0].0, rest.split_off(..askers.len()).expect("each asker sent one"), cut);
        memory::extend(
            &mut answers,
            askers.iter().zip(sheets).map(|(&(_, rank, entry), sheet)| (rank, (entry, sheet))),
        );
    }
    found.push(context.post(answers)?.into_iter().map(|answer| answer.value).collect());

    let mut sheets = memory::zeros(cells.connectivity.len());
    found.into_iter().flatten().for_each(|(entry, sheet)| sheets[entry as usize] = sheet);
    Ok(sheets)
}

/// The sheet of each of the `sectors` at the point `key`.
fn sheets_at(key: Key, sectors: &[Sector], cut: Cut) -> Vec<u64> {
    let least_cosine = match cut {
        Cut::Folds(degrees) => (degrees.to_radians() + ANGLE_ROUNDING).min(std::f64::consts::PI).cos(),
        Cut::Sides(_) if sectors.iter().flat_map(|sector| &sector.spokes).any(|spoke| spoke.is_cut) => -1.0,
        Cut::Sides(_) => return vec![0; sectors.len()],
    };
    let dimension = sectors.iter().filter(|sector| !sector.is_hidden).map(|sector| sector.dimension).max();
    let counts =
        |sector: &Sector| !sector.is_hidden && Some(sector.dimension) == dimension && !sector.spokes.is_empty();
    let mut spokes: Vec<(usize, Spoke)> = Vec::new();
    for (index, sector) in sectors.iter().enumerate().filter(|(_, sector)| counts(sector)) {
        spokes.extend(sector.spokes.iter().map(|&spoke| (index, spoke)));
    }
    spokes.sort_by_key(|(_, spoke)| spoke.signature);

    let (mut groups, mut open) = (UnionFind::<usize>::new(sectors.len()), Vec::new());
    let mut join_if_smooth = |(a, first): (usize, Spoke), (b, second): (usize, Spoke)| {
        if !(first.is_cut || second.is_cut) && (-dot(first.inward, second.inward)).max(-1.0) >= least_cosine {
            groups.union(a, b);
        }
    };
    for same in spokes.chunk_by(|a, b| a.1.signature == b.1.signature) {
        for &own in same {
            // With only one or two cells to a period, two edges have the same ends.
            let mut on_edge = same.iter().filter(|other| dot(other.1.direction, own.1.direction) >= 0.0);
            match [on_edge.next(), on_edge.next(), on_edge.next()] {
                [Some(_), None, _] => open.push(own),
                [Some(&first), Some(&second), None] => join_if_smooth(first, second),
                // A body has no junctions, so these are repeated cells.
                [Some(&first), ..] if matches!(cut, Cut::Sides(_)) => join_if_smooth(first, own),
                _ => {}
            }
        }
    }
    // Where nodes hang, the cells on the two sides of an edge do not have the same edge.
    for &own in &open {
        let mut on_edge = open.iter().filter(|other| dot(other.1.direction, own.1.direction) > OVERLAPPING_COSINE);
        if let [Some(&first), Some(&second), None] = [on_edge.next(), on_edge.next(), on_edge.next()] {
            join_if_smooth(first, second);
        }
    }

    // A ghost goes with its cell, and any other cell that does not count goes with the first sheet.
    let first = sectors.iter().position(counts).map(|index| groups.find(index));
    let sheet = |(index, sector): (usize, &Sector)| {
        let twin = || sectors.iter().position(|other| counts(other) && other.signature == sector.signature);
        let group = if counts(sector) { Some(index) } else { twin() }.map(|index| groups.find(index));
        group.filter(|_| group != first).map_or(FIRST_SHEET, |group| mix_pair(key, group as u64) | 2)
    };
    let sheets: Vec<u64> = sectors.iter().enumerate().map(sheet).collect();
    if sheets.iter().all(|&sheet| sheet == FIRST_SHEET) { vec![0; sheets.len()] } else { sheets }
}

/// A cell at one `entry` of the connectivity.
fn sector(cells: &Cells, merged: &Merged, cut: Cut, cell: usize, entry: usize) -> Sector {
    let (dimension, point) = (cells.kind(cell).dimension, cells.connectivity[entry]);
    let (position, mut spokes) = (|point: u32| cells.points[point as usize], Vec::new());
    let is_here = |other: u32| merged.representative[other as usize] == merged.representative[point as usize];
    let signature_of = |nodes: &[u32]| mix_set(nodes.iter().map(|&node| merged.image(node).origin));
    if let Cut::Sides(cut_sides) = cut {
        for (index, nodes) in numbered_sides(cells, cell).iter().enumerate() {
            if dimension == merged.dimension && nodes.iter().any(|&node| is_here(node)) {
                let is_cut = cut_sides.contains(&(cell as u32, index));
                spokes.push(Spoke { signature: signature_of(nodes), is_cut, direction: [0.0; 3], inward: [0.0; 3] });
            }
        }
    } else if matches!(dimension, 1 | 2) {
        let axis = main_axis(cells, cell, entry - cells.offsets[cell] as usize);
        for_each_side(cells, cell, |_, nodes| {
            let nodes: Vec<u32> = nodes.collect();
            let (start, end) = (nodes[0], nodes[nodes.len() - 1]);
            let chord = sub(position(end), position(start));
            let inward = match dimension {
                1 => {
                    if start == cells.nodes(cell)[0] {
                        axis
                    } else {
                        scale(-1.0, axis)
                    }
                }
                _ => unit(cross(axis, chord)),
            };
            let has_collapsed = inward == [0.0; 3]
                || cells.corners(cell).all(is_here)
                || dimension == 2 && is_here(start) && is_here(end);
            if nodes.iter().any(|&node| is_here(node)) && !has_collapsed {
                let direction = scale(f64::from(is_here(start)) - f64::from(is_here(end)), unit(chord));
                spokes.push(Spoke { signature: signature_of(&nodes), is_cut: false, direction, inward });
            }
        });
    }
    // The two ends of a collapsed edge are one corner, and its spokes must count once.
    let is_repeat = cells.connectivity[cells.offsets[cell] as usize..entry]
        .iter()
        .any(|&other| merged.key(other) == merged.key(point));
    let signature = mix_set(cells.nodes(cell).iter().map(|&node| merged.key(node)));
    Sector { signature, dimension, is_hidden: cells.is_hidden(cell) || is_repeat, spokes }
}

/// The points of each side of a cell.
fn numbered_sides(cells: &Cells, cell: usize) -> Vec<Vec<u32>> {
    let mut sides = Vec::new();
    for_each_side(cells, cell, |_, points| sides.push(points.collect()));
    sides
}

/// A line's unit tangent or a surface's unit normal, at the node with this `place` in the cell.
fn main_axis(cells: &Cells, cell: usize, place: usize) -> Point {
    let corners = cells.corner_positions(cell);
    let of_corners = if let [start, end] = corners[..] { sub(end, start) } else { ring_normal(&corners) };
    let Some(element) = cells.kind(cell).element.filter(|element| element.degree > 1) else { return unit(of_corners) };
    let (nodes, mut tangents) = (cells.nodes(cell), [[0.0; 3]; 2]);
    let weight = |point: u32| cells.weights.get(point as usize).copied().unwrap_or(1.0);
    for (function, &point) in element.evaluate(element.nodes[place]).iter().zip(nodes) {
        let offset = sub(cells.points[point as usize], cells.points[nodes[place] as usize]);
        (0..2).for_each(|k| tangents[k] = step(tangents[k], weight(point) * function.gradient[k], offset));
    }
    let at_node = if corners.len() == 2 { tangents[0] } else { cross(tangents[0], tangents[1]) };
    // At a collapsed corner or a quarter point the tangents vanish, and only rounding is left of them.
    unit(if dot(at_node, at_node) > COLLAPSED * dot(of_corners, of_corners) { at_node } else { of_corners })
}
