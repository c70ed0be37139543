//! Numbers the nodes that no block has, and tells which nodes are copies and which hang.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;

use super::constraints::{Constraints, Term};
use crate::error::Result;
use crate::lists::NONE;
use crate::memory;
use crate::mesh::Cells;
use crate::parallel::{Context, RemoteEntry};
use crate::point::Point;
use crate::topology::{Image, Key, Master, Merged, home, key};

pub struct Numbering<'a> {
    pub count: usize,
    /// By representative point.
    pub of_point: Vec<u32>,
    /// What the halo must fetch.
    pub copies: Vec<RemoteEntry>,
    /// As in the [`DofMap`](super::DofMap).
    pub displaced: Vec<(u32, Point)>,
    rank: usize,
    cells: &'a Cells,
    merged: &'a Merged,
    /// The masters of each hanging node, by its origin.
    ties: &'a BTreeMap<Key, Vec<Master>>,
    /// The nodes of linked points and of masters.
    of_image: HashMap<Image, u32>,
    /// This rank's points that hang, with their origins.
    hanging: Vec<(Key, u32)>,
}

impl<'a> Numbering<'a> {
    /// Goes on from the `count` nodes of the blocks.
    pub fn new(
        count: usize,
        of_point: Vec<u32>,
        cells: &'a Cells,
        merged: &'a Merged,
        ties: &'a BTreeMap<Key, Vec<Master>>,
        context: &Context,
    ) -> Self {
        let rank = context.rank;
        let hanging =
            memory::collect(ties.keys().filter(|&&origin| home(origin) == rank).map(|&origin| (origin, origin as u32)));
        let (copies, displaced, of_image) = Default::default();
        let mut numbering = Self { count, of_point, copies, displaced, rank, cells, merged, ties, of_image, hanging };
        for (point, image @ Image { origin, .. }) in merged.linked() {
            let is_original = origin == key(rank, point as usize);
            let is_on_side = merged.periodicity.as_ref().is_some_and(|found| found.points.contains_key(&point));
            if is_original && !is_on_side {
                continue;
            }
            let node = numbering.node_of_point(point);
            memory::with_room(&mut numbering.of_image).insert(image, node);
            memory::extend(&mut numbering.displaced, is_on_side.then_some((node, cells.points[point as usize])));
            match (is_original, ties.contains_key(&origin)) {
                (true, _) => {}
                // Each rank computes its hanging nodes itself.
                (false, true) => memory::push(&mut numbering.hanging, (origin, point)),
                (false, false) => numbering.copy(node, origin),
            }
        }
        numbering.hanging.sort_unstable();
        numbering
    }

    /// Collective. In a periodic box a hanging node follows those images of its masters that are nearest to it.
    pub fn constraints(&mut self, context: &Context) -> Result<Constraints> {
        let (extent, places) =
            (self.merged.periodicity.as_ref().map(|found| found.extent), self.places_of_masters(context)?);
        let (mut nodes, mut rows) = (Vec::new(), Vec::new());
        for (origin, point) in std::mem::take(&mut self.hanging) {
            memory::push(&mut nodes, self.node_of_point(point));
            let (ties, at) = (self.ties, self.cells.points[point as usize]);
            let term = |&Master { key, weight }| {
                let laps = extent.map_or([0; 3], |extent| extent.laps_between(places[&key], at));
                let position = extent.map(|extent| extent.shifted(places[&key], laps));
                Term { master: self.node_of_image(Image { origin: key, laps }, position) as usize, weight }
            };
            memory::push(&mut rows, ties[&origin].iter().map(term).collect());
        }
        Ok(Constraints::new(nodes, &rows))
    }

    /// Collective: in a periodic box, where each master lies if it is not shifted.
    fn places_of_masters(&self, context: &Context) -> Result<HashMap<Key, Point>> {
        let Some(periodicity) = &self.merged.periodicity else { return Ok(HashMap::new()) };
        let masters: BTreeSet<Key> = self.ties.values().flatten().map(|master| master.key).collect();
        let place = |key: Key| {
            let back = self.merged.image(key as u32).laps.map(|lap| -lap);
            Some((key, periodicity.extent.shifted(self.cells.points[key as u32 as usize], back)))
        };
        Ok(context.ask(masters.into_iter().map(|key| (home(key), key)), place)?.into_iter().collect())
    }

    fn new_node(&mut self) -> u32 {
        self.count += 1;
        self.count as u32 - 1
    }

    fn copy(&mut self, node: u32, origin: Key) {
        self.copies.push(RemoteEntry { entry: node, home: home(origin), name: origin as u32 });
    }

    pub fn node_of_point(&mut self, point: u32) -> u32 {
        if self.of_point[point as usize] == NONE {
            self.of_point[point as usize] = self.new_node();
        }
        self.of_point[point as usize]
    }

    /// `position` is the image's, in a periodic box.
    fn node_of_image(&mut self, image: Image, position: Option<Point>) -> u32 {
        if home(image.origin) == self.rank && self.merged.image(image.origin as u32) == image {
            return self.node_of_point(image.origin as u32);
        }
        self.of_image.get(&image).copied().unwrap_or_else(|| {
            let node = self.new_node();
            self.of_image.insert(image, node);
            self.copy(node, image.origin);
            self.displaced.extend(position.map(|position| (node, position)));
            node
        })
    }
}
