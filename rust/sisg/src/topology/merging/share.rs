//! Finds the points that several ranks have, from their positions alone.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use rstar::primitives::GeomWithData;
use serde::{Deserialize, Serialize};

use super::copies::{LoosePoint, flatten, radii};
use crate::error::Result;
use crate::index::Border;
use crate::index::Selection;
use crate::memory;
use crate::mesh::PointTag;
use crate::parallel::{Context, FromRank};
use crate::point::{Bounds, Point, distance};
use crate::topology::{Key, key};

/// A point offered to a rank whose box it lies in.
#[derive(Serialize, Deserialize)]
struct Offer {
    point: u32,
    position: Point,
    radius: f64,
    tag: PointTag,
    on_border: bool,
}

/// A point of this rank and its copy on another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Link {
    point: u32,
    peer: usize,
    peer_point: u32,
}

/// Tells the rank that offered a point which point of the sender is its copy.
#[derive(Serialize, Deserialize)]
struct Acceptance {
    offered: u32,
    copy: u32,
}

/// The lowest key that the sender knows for a point of the rank that this is sent to.
#[derive(Serialize, Deserialize)]
struct KeyProposal {
    point: u32,
    key: Key,
}

struct Matches {
    links: Vec<Link>,
    /// Whether a border point of another rank is an inner point here.
    overlaps: bool,
}

/// Collective: the key of each shared representative, which is the lowest among its copies.
/// `loose` are the points to offer to other ranks.
pub fn shared_points(
    selection: Selection,
    representative: &[u32],
    border: &Border,
    loose: &[LoosePoint],
    context: &Context,
) -> Result<BTreeMap<u32, Key>> {
    let cells = selection.cells;
    let margin = loose.iter().map(|loose| loose.radius).fold(0.0, f64::max);
    let neighbours = context.neighbours(Bounds::of(cells.points.iter().copied()).grown(margin))?;
    let matcher = Matcher { selection, representative, border, neighbours, context };
    let mut matches = matcher.link(loose)?;
    if context.any(matches.overlaps)? {
        // Pieces overlap without ghost flags, so inner points are shared too.
        let all_points =
            radii(cells, representative, &memory::filled(true, cells.points.len()), None, &context.threads);
        matches = matcher.link(&all_points)?;
    }
    lowest_keys(&matches.links, context)
}

/// Collective: passes keys along the links until every point has the lowest of its copies'.
fn lowest_keys(links: &[Link], context: &Context) -> Result<BTreeMap<u32, Key>> {
    let mut keys: BTreeMap<u32, Key> =
        links.iter().map(|link| (link.point, key(context.rank, link.point as usize))).collect();
    loop {
        let mut changed = false;
        let proposals =
            links.iter().map(|link| (link.peer, KeyProposal { point: link.peer_point, key: keys[&link.point] }));
        for proposal in context.post(proposals)? {
            let KeyProposal { point, key } = proposal.value;
            changed |= key < keys[&point];
            keys.insert(point, key.min(keys[&point]));
        }
        if !context.any(changed)? {
            return Ok(keys);
        }
    }
}

/// Merges the points of this rank that another rank has shown to be one. Returns whether there were any.
pub fn unify(shared: &mut BTreeMap<u32, Key>, representative: &mut [u32]) -> bool {
    let before = shared.len();
    let mut first = HashMap::new();
    shared.retain(|&point, key| {
        representative[point as usize] = *memory::with_room(&mut first).entry(*key).or_insert(point);
        representative[point as usize] == point
    });
    flatten(representative);
    shared.len() < before
}

struct Matcher<'a> {
    selection: Selection<'a>,
    representative: &'a [u32],
    border: &'a Border,
    neighbours: Vec<FromRank<Bounds>>,
    context: &'a Context<'a>,
}

impl Matcher<'_> {
    /// Collective: finds the copies of `points` on other ranks, and those of their points here.
    fn link(&self, points: &[LoosePoint]) -> Result<Matches> {
        let offers = self.exchange_offers(points)?;
        let mut matches = self.match_offers(&offers);
        let links = &mut matches.links;
        let acceptances =
            links.iter().map(|link| (link.peer, Acceptance { offered: link.peer_point, copy: link.point }));
        for FromRank { rank, value } in self.context.post(acceptances)? {
            memory::push(links, Link { point: value.offered, peer: rank, peer_point: value.copy });
        }
        links.sort_unstable();
        links.dedup();
        Ok(matches)
    }

    /// Collective: offers each point to the neighbours whose boxes hold it, and returns their offers.
    fn exchange_offers(&self, points: &[LoosePoint]) -> Result<Vec<FromRank<Offer>>> {
        let cells = self.selection.cells;
        let offer = |&LoosePoint { point, radius }: &LoosePoint| {
            let index = point as usize;
            Offer {
                point,
                position: cells.points[index],
                radius,
                tag: cells.tag(index),
                on_border: self.border.open[index],
            }
        };
        self.context.post(self.neighbours.iter().flat_map(|neighbour| {
            let inside = points.iter().filter(|loose| neighbour.value.contains(cells.points[loose.point as usize]));
            inside.map(move |loose| (neighbour.rank, offer(loose)))
        }))
    }

    /// Links each offer to the representatives here that are its copies.
    fn match_offers(&self, offers: &[FromRank<Offer>]) -> Matches {
        let (cells, open) = (self.selection.cells, &self.border.open);
        let tree = memory::tree(offers.iter().map(|offer| GeomWithData::new(offer.value.position, offer)));
        let offers_near = |position, radius| tree.locate_in_envelope(Bounds::around(position, radius).envelope());

        // A radius is costly to find, so only points with an offer nearby get one.
        let reach = |offer: &FromRank<Offer>| Bounds::around(offer.value.position, offer.value.radius);
        let by_rank = offers.chunk_by(|a, b| a.rank == b.rank);
        let boxes: Vec<Bounds> =
            by_rank.map(|offers| offers.iter().map(reach).fold(Bounds::EMPTY, Bounds::union)).collect();
        let widest = offers.iter().map(|offer| offer.value.radius).fold(0.0, f64::max);
        let representative = self.representative;
        let wanted = self.context.threads.collect(cells.points.len(), |point| {
            let position = cells.points[point];
            boxes.iter().any(|bounds| bounds.contains(position))
                && representative[point] as usize == point
                && offers_near(position, widest).next().is_some()
        });
        let all_on_border =
            self.selection.is_everything() && wanted.iter().zip(open).all(|(&wanted, &open)| open || !wanted);
        let among = all_on_border.then_some(&self.border.cells[..]);

        let mut links = Vec::new();
        // By point: whether it is an inner point here and a border point of another rank.
        let mut inner = memory::zeros::<bool>(cells.points.len());
        for LoosePoint { point, radius } in radii(cells, representative, &wanted, among, &self.context.threads) {
            let index = point as usize;
            let position = cells.points[index];
            for FromRank { rank, value: offer } in offers_near(position, radius).map(|entry| entry.data) {
                if offer.tag == cells.tag(index) && distance(position, offer.position) <= radius.min(offer.radius) {
                    memory::push(&mut links, Link { point, peer: *rank, peer_point: offer.point });
                    inner[index] |= offer.on_border && !open[index];
                }
            }
        }
        let is_inner = |&point: &u32| inner[representative[point as usize] as usize];
        let overlaps =
            inner.contains(&true) && self.selection.iter().any(|cell| cells.nodes(cell).iter().any(is_inner));
        Matches { links, overlaps }
    }
}
