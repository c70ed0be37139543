//! The cells around each node, with those of other ranks and periods as far as a patch can reach.

use hashbrown::{HashMap, HashSet};

use super::key::{Data, FitKey};
use super::sites::{Datum, Parcel, Sites, UNIQUE, name_of};
use crate::cell_loop::FunctionSpace;
use crate::error::Result;
use crate::lists::Lists;
use crate::memory;
use crate::mesh::Cells;
use crate::parallel::{Context, FromRank, RemoteEntry, Threads};
use crate::point::Point;
use crate::source::{Representation, SourceField};
use crate::topology::{Image, Key, Laps, Merged, home};

pub struct Neighbourhood {
    pub sites: Sites,
    /// By cell: its representative points, corners first. Points of other ranks follow this rank's.
    nodes: Lists<u32>,
    /// By cell. Empty if all nodes are corners.
    corner_counts: Vec<u32>,
    /// The cells at each of those points.
    links: Lists<u32>,
    /// The tuples of other ranks, each named by its index there.
    pub fetched: Vec<RemoteEntry>,
    /// By point beyond this rank's: its position, if it is a corner.
    far_points: Vec<Point>,
}

/// What is imported from other ranks and periods.
#[derive(Clone, Copy)]
pub struct Reach {
    pub rings: usize,
    pub data: Data,
}

impl Neighbourhood {
    /// Collective.
    pub fn new(
        input: SourceField,
        space: &FunctionSpace,
        merged: &Merged,
        key: &FitKey,
        context: &Context,
    ) -> Result<Self> {
        let target = input.domain.target();
        let on_source;
        let names = match input.representation {
            Representation::Nodal { cells, .. } if input.domain.is_elevated() => {
                on_source = merged.of_other_cells(cells, context)?;
                &on_source
            }
            _ => merged,
        };
        let sites = || Sites::new(input, space, names, key.degree, &context.threads);
        let reach = Reach { rings: key.most_rings(), data: key.data };
        Self::of_sites(target, space, merged, || (sites(), input.values.len() / input.width), reach, context)
    }

    /// Collective. `describe` gives this rank's sites, and the number of its tuples.
    pub fn of_sites(
        target: &Cells,
        space: &FunctionSpace,
        merged: &Merged,
        describe: impl FnOnce() -> (Sites, usize),
        reach: Reach,
        context: &Context,
    ) -> Result<Self> {
        let (threads, blocks) = (&context.threads, &space.dofs.blocks);
        let cells = || blocks.iter().flat_map(|block| &block.cells).map(|&cell| cell as usize);
        let has_other_nodes = context.any(space.dofs.blocks.iter().any(|block| {
            target.kinds[block.kind].element.is_some_and(|element| element.corners.len() < element.len())
        }))?;
        let corner_counts =
            memory::collect(cells().take_while(|_| has_other_nodes).map(|cell| target.corners(cell).count() as u32));
        let nodes = nodes_of_cells(target, space, merged, threads);
        // The links are made first, since that takes room for a while.
        let links = links_of(&nodes, target.points.len(), threads);
        let (sites, own_tuples) = describe();
        let mut around = Self { sites, nodes, corner_counts, links, fetched: Vec::new(), far_points: Vec::new() };
        if context.is_parallel() || merged.periodicity.is_some() {
            let parcels = around.order_parcels(target, merged, reach.rings, context)?;
            around.import(parcels, merged, reach.data, own_tuples, has_other_nodes, context);
        }
        Ok(around)
    }

    #[inline(always)]
    pub fn cells_at(&self, point: u32) -> &[u32] {
        self.links.get(point as usize)
    }

    #[inline(always)]
    pub fn corners(&self, cell: u32) -> &[u32] {
        let nodes = self.nodes.get(cell as usize);
        self.corner_counts.get(cell as usize).map_or(nodes, |&count| &nodes[..count as usize])
    }

    pub fn point_count(&self) -> usize {
        self.links.len()
    }

    /// The data of each cell. All else is freed.
    pub fn into_data(self) -> Lists<Datum> {
        self.sites.data
    }

    /// Where a corner lies. This rank's points are those of `target`.
    pub fn position(&self, corner: u32, target: &Cells) -> Point {
        let own = target.points.get(corner as usize);
        *own.unwrap_or_else(|| &self.far_points[corner as usize - target.points.len()])
    }

    /// Collective: the cells at the linked points, then those at their corners, and so on for `rings`.
    fn order_parcels(
        &self,
        target: &Cells,
        merged: &Merged,
        rings: usize,
        context: &Context,
    ) -> Result<Vec<FromRank<Parcel>>> {
        let mut holders = HashMap::<Key, Vec<Holder>>::new();
        for FromRank { rank, value: (point, image) } in
            context.post(merged.linked().map(|own| (home(own.1.origin), own)))?
        {
            holders.entry(image.origin).or_default().push(Holder { rank, point, laps: image.laps });
        }
        let (mut parcels, mut sent) = (Vec::new(), HashSet::new());
        let mut asked: HashSet<Image> = merged.linked().map(|(_, image)| image).collect();
        let mut frontier: Vec<Image> = merged.linked().map(|(_, image)| image).collect();
        for _ in 0..rings {
            // A point's home knows who has it, and passes the request on.
            let mut relayed = Vec::new();
            for FromRank { rank: asker, value: image } in
                context.post(frontier.drain(..).map(|image| (home(image.origin), image)))?
            {
                let at_home = [Holder { rank: context.rank, point: image.origin as u32, laps: [0; 3] }];
                for holder in holders.get(&image.origin).map_or(&at_home[..], Vec::as_slice) {
                    let shift = image.shifted(holder.laps.map(|lap| -lap)).laps;
                    relayed.extend(
                        (holder.rank != asker || shift != [0; 3])
                            .then_some((holder.rank, (asker, holder.point, shift))),
                    );
                }
            }
            let mut answers = Vec::new();
            for FromRank { value: (asker, point, shift), .. } in context.post(relayed)? {
                let fresh = self.cells_at(point).iter().filter(|&&cell| sent.insert((asker, cell, shift)));
                answers.extend(fresh.map(|&cell| (asker, self.parcel(cell, shift, target, merged))));
            }
            for FromRank { rank, value: parcel } in context.post(answers)? {
                let corners = &parcel.nodes[..parcel.corners.len()];
                frontier.extend(corners.iter().filter(|&&image| asked.insert(image)));
                parcels.push(FromRank { rank, value: parcel });
            }
        }
        Ok(parcels)
    }

    /// Adds the cells in the `parcels`. Their tuples are numbered after this rank's.
    fn import(
        &mut self,
        mut parcels: Vec<FromRank<Parcel>>,
        merged: &Merged,
        data: Data,
        own_tuples: usize,
        has_other_nodes: bool,
        context: &Context,
    ) {
        let mut points: HashMap<Image, u32> = merged.linked().map(|(point, image)| (image, point)).collect();
        let (own_points, mut tuples) = (merged.representative.len(), HashMap::new());
        for &mut FromRank { rank, value: ref mut parcel } in &mut parcels {
            let mut fetch = |tuple: &mut u32| {
                *tuple = *tuples.entry((rank, *tuple)).or_insert_with(|| {
                    let entry = (own_tuples + self.fetched.len()) as u32;
                    self.fetched.push(RemoteEntry { entry, home: rank, name: *tuple });
                    entry
                });
            };
            match data {
                _ if rank == context.rank => {}
                Data::Cells => fetch(&mut parcel.tuple),
                _ => parcel.data.iter_mut().for_each(|datum| fetch(&mut datum.tuple)),
            }
            let mut new_point = || {
                memory::push(&mut self.far_points, [f64::NAN; 3]);
                (own_points + self.far_points.len() - 1) as u32
            };
            self.nodes.push(parcel.nodes.iter().map(|&image| *points.entry(image).or_insert_with(&mut new_point)));
            for (&point, &position) in self.nodes.get(self.nodes.len() - 1).iter().zip(&parcel.corners) {
                if let Some(far) = (point as usize).checked_sub(own_points) {
                    self.far_points[far] = position;
                }
            }
            self.corner_counts.extend(has_other_nodes.then_some(parcel.corners.len() as u32));
        }
        self.sites.extend(parcels.into_iter().map(|parcel| parcel.value).collect());
        self.links = links_of(&self.nodes, own_points + self.far_points.len(), &context.threads);
    }

    /// A cell, moved by `shift` periods.
    fn parcel(&self, cell: u32, shift: Laps, target: &Cells, merged: &Merged) -> Parcel {
        let (sites, index) = (&self.sites, cell as usize);
        let mut parcel = Parcel {
            moments: sites.moments[index],
            tuple: sites.tuples[index],
            direction: sites.directions.get(index).copied(),
            nodes: self.nodes.get(index).iter().map(|&point| merged.image(point).shifted(shift)).collect(),
            corners: self.corners(cell).iter().map(|&point| target.points[point as usize]).collect(),
            data: sites.data(cell).to_vec(),
            cloud: sites.cloud(cell).to_vec(),
        };
        if let Some(periodicity) = &merged.periodicity {
            let positions = parcel
                .data
                .iter_mut()
                .map(|datum| &mut datum.position)
                .chain(&mut parcel.corners)
                .chain([&mut parcel.moments.centroid]);
            positions.for_each(|position| *position = periodicity.extent.shifted(*position, shift));
            let named = parcel.data.iter_mut().filter(|datum| datum.name != UNIQUE);
            named.for_each(|datum| datum.name = name_of(Image { origin: datum.name, laps: shift }));
        }
        parcel
    }
}

/// The representative points of each cell of the blocks, corners first.
fn nodes_of_cells(cells: &Cells, space: &FunctionSpace, merged: &Merged, threads: &Threads) -> Lists<u32> {
    let blocks = &space.dofs.blocks;
    let mut nodes = Lists { starts: vec![0], items: memory::zeros(blocks.iter().map(|block| block.nodes.len()).sum()) };
    memory::reserve(&mut nodes.starts, blocks.iter().map(|block| block.cells.len()).sum());
    for block in blocks {
        let first = nodes.starts[nodes.len()];
        nodes.starts.extend((1..=block.cells.len()).map(|slot| first + block.start_of(slot) as u32));
    }
    let mut rest = &mut nodes.items[..];
    let shares = blocks.iter().map(|block| (block, rest.split_off_mut(..block.nodes.len()).unwrap_or_default()));
    threads.map(shares, |(block, share)| {
        let corners = cells.kinds[block.kind].element.map_or(&[][..], |element| &element.corners);
        let places: Vec<usize> =
            corners.iter().copied().chain((0..block.size).filter(|place| !corners.contains(place))).collect();
        for (slot, &cell) in block.cells.iter().enumerate() {
            let points = cells.nodes(cell as usize);
            for (k, node) in share[block.start_of(slot)..][..points.len()].iter_mut().enumerate() {
                *node = merged.representative[points[places.get(k).copied().unwrap_or(k)] as usize];
            }
        }
    });
    nodes
}

/// The cells at each point.
fn links_of(nodes: &Lists<u32>, point_count: usize, threads: &Threads) -> Lists<u32> {
    let mut links = Lists::indices_by_key(&nodes.items, point_count, threads);
    let mut cell_of_item: Vec<u32> = memory::zeros(nodes.items.len());
    (0..nodes.len()).for_each(|cell| cell_of_item[nodes.span(cell)].fill(cell as u32));
    threads.map_chunks(&mut links.items, |_, items| {
        items.iter_mut().for_each(|item| *item = cell_of_item[*item as usize])
    });
    links
}

/// A rank's point that is an image of some origin.
struct Holder {
    rank: usize,
    point: u32,
    laps: Laps,
}
