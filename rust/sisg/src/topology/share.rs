//! Finds the points that several ranks have, from their positions alone.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use rstar::RTree;
use rstar::primitives::GeomWithData;
use serde::{Deserialize, Serialize};

use super::border::Border;
use super::copies::{flatten, radii};
use super::{Key, Selection, key};
use crate::error::Result;
use crate::parallel::Context;
use crate::point::{Bounds, Point, distance};

/// A point offered to a rank whose box it lies in.
#[derive(Serialize, Deserialize)]
struct Offer {
    point: u32,
    position: Point,
    radius: f64,
    tag: (u64, u64),
    on_border: bool,
}

/// (own point, other rank, its point)
type Link = (u32, usize, u32);

/// The key of each shared representative: the lowest among its copies. `loose` are the points to
/// offer, with their radii.
pub fn shared_points(
    selection: Selection,
    representative: &[u32],
    border: &Border,
    loose: &[(u32, f64)],
    context: &Context,
) -> Result<BTreeMap<u32, Key>> {
    let cells = selection.cells;
    let margin = loose.iter().map(|&(_, radius)| radius).fold(0.0, f64::max);
    let neighbours = context.neighbours(Bounds::of(cells.points.iter().copied()).grown(margin))?;
    let matcher = Matcher { selection, representative, border, neighbours, context };
    let (mut links, overlap) = matcher.link(loose)?;
    if context.any(overlap)? {
        // Pieces overlap without ghost flags, so inner points are shared too.
        links = matcher.link(&radii(cells, representative, &vec![true; cells.points.len()], None, &context.threads))?.0;
    }
    let mut keys: BTreeMap<u32, Key> =
        links.iter().map(|&(point, ..)| (point, key(context.rank, point as usize))).collect();
    loop {
        let mut changed = false;
        for (_, (point, theirs)) in
            context.post(links.iter().map(|&(point, rank, other)| (rank, (other, keys[&point]))))?
        {
            changed |= theirs < keys[&point];
            keys.insert(point, theirs.min(keys[&point]));
        }
        if !context.any(changed)? {
            return Ok(keys);
        }
    }
}

/// Merges the points of this rank that another rank has shown to be one. Returns whether there were any.
pub fn unify(shared: &mut BTreeMap<u32, Key>, representative: &mut [u32]) -> bool {
    let (mut first, before) = (HashMap::new(), shared.len());
    shared.retain(|&point, key| {
        representative[point as usize] = *first.entry(*key).or_insert(point);
        representative[point as usize] == point
    });
    flatten(representative);
    shared.len() < before
}

struct Matcher<'a> {
    selection: Selection<'a>,
    representative: &'a [u32],
    border: &'a Border,
    neighbours: Vec<(usize, Bounds)>,
    context: &'a Context<'a>,
}

impl Matcher<'_> {
    /// Offers `points` to the neighbours. Also tells whether a border point of theirs is an inner point here.
    fn link(&self, points: &[(u32, f64)]) -> Result<(Vec<Link>, bool)> {
        let (cells, open) = (self.selection.cells, &self.border.open);
        let offers = self.neighbours.iter().flat_map(|&(rank, bounds)| {
            let inside = points.iter().filter(move |&&(point, _)| bounds.contains(cells.points[point as usize]));
            inside.map(move |&(point, radius)| {
                let index = point as usize;
                (
                    rank,
                    Offer {
                        point,
                        position: cells.points[index],
                        radius,
                        tag: cells.tag(index),
                        on_border: open[index],
                    },
                )
            })
        });
        let offers = self.context.post(offers)?;

        let boxes = offers.chunk_by(|a, b| a.0 == b.0).map(|from_one| {
            from_one
                .iter()
                .fold(Bounds::EMPTY, |all, (_, offer)| all.union(Bounds::around(offer.position, offer.radius)))
        });
        let boxes: Vec<Bounds> = boxes.collect();
        let tree = RTree::bulk_load(offers.iter().map(|entry| GeomWithData::new(entry.1.position, entry)).collect());
        let widest = offers.iter().map(|(_, offer)| offer.radius).fold(0.0, f64::max);
        let wanted = self.context.threads.collect(cells.points.len(), |point| {
            let position = cells.points[point];
            boxes.iter().any(|bounds| bounds.contains(position))
                && self.representative[point] as usize == point
                && tree.locate_in_envelope(Bounds::around(position, widest).envelope()).next().is_some()
        });
        let on_border =
            self.selection.is_everything() && wanted.iter().zip(open).all(|(&wanted, &open)| open || !wanted);
        let among = on_border.then_some(&self.border.cells[..]);
        let (mut links, mut inner) = (Vec::new(), vec![false; cells.points.len()]);
        for (point, radius) in radii(cells, self.representative, &wanted, among, &self.context.threads) {
            let (index, position) = (point as usize, cells.points[point as usize]);
            for (rank, offer) in
                tree.locate_in_envelope(Bounds::around(position, radius).envelope()).map(|entry| entry.data)
            {
                if offer.tag == cells.tag(index) && distance(position, offer.position) <= radius.min(offer.radius) {
                    links.push((point, *rank, offer.point));
                    inner[index] |= offer.on_border && !open[index];
                }
            }
        }
        let is_inner = |&point: &u32| inner[self.representative[point as usize] as usize];
        let overlap = inner.contains(&true) && self.selection.iter().any(|cell| cells.nodes(cell).iter().any(is_inner));

        let answers = self.context.post(links.iter().map(|&(point, rank, other)| (rank, (other, point))))?;
        links.extend(answers.into_iter().map(|(rank, (point, other))| (point, rank, other)));
        links.sort_unstable();
        links.dedup();
        Ok((links, overlap))
    }
}
