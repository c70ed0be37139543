//! The cells that follow each other along one axis of the lattice, on this rank and on others.
//!
//! A row ends at the boundary, at a hole and at another part. Each rank keeps its own stretches of the rows,
//! and copies of the few cells beyond their ends.

use hashbrown::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use super::kernel::Room;
use super::lattice::{Lattice, Site};
use crate::error::{Error, Result};
use crate::hash::mix_pair;
use crate::memory;
use crate::mesh::{Domain, unfit_for_siac};
use crate::parallel::{Context, FromRank, Halo, RemoteEntry};

pub struct Rows {
    /// The slots of stretch after stretch, each with the cells before and after it.
    chain: Vec<u32>,
    /// By slot: the cell's index in `chain`.
    links: Vec<usize>,
    /// By slot.
    pub rooms: Vec<Room>,
    /// Each room that occurs.
    pub distinct_rooms: HashSet<Room>,
    /// The lattice's slots, and after them those of the copies.
    pub slots: usize,
    pub halo: Halo,
}

/// A cell's name on all ranks.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
struct Address {
    part: u64,
    index: [u32; 3],
}

impl Address {
    fn of(site: &Site, lattice: &Lattice) -> Self {
        Self { part: lattice.frames[site.frame as usize].part, index: site.index }
    }

    /// The rank that knows who has this cell. So each rank knows of its share of the mesh, and no more.
    fn registrar(self, context: &Context) -> usize {
        self.index.iter().fold(self.part, |hash, &index| mix_pair(index.into(), hash)) as usize % context.size
    }
}

/// The rank and the slot of each cell that this rank is the registrar of.
type Register = HashMap<Address, FromRank<u32>>;

/// This rank's cells, sorted into rows.
struct Sorted<'a> {
    lattice: &'a Lattice,
    axis: usize,
    /// Each cell's key and slot.
    cells: Vec<(u128, u32)>,
}

impl Rows {
    /// Collective: the rows along each axis, with up to `reach` cells on each side of every cell.
    pub fn along_each_axis(lattice: &Lattice, reach: usize, domain: &Domain, context: &Context) -> Result<Vec<Self>> {
        let by_axis = context.threads.map(0..lattice.dimension, |axis| Sorted::new(lattice, axis));
        if let Some(pair) = by_axis[0].cells.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(repeated(domain.name_cell(lattice.cells[pair[1].1 as usize] as usize)));
        }
        let register = register(lattice, context)?;
        by_axis.iter().map(|sorted| Self::new(sorted, reach, &register, context)).collect()
    }

    /// Collective.
    fn new(sorted: &Sorted, reach: usize, register: &Register, context: &Context) -> Result<Self> {
        let own = sorted.cells.len();
        let (mut slot_of_copy, mut copies) = (HashMap::new(), Vec::new());
        if context.is_parallel() {
            let ends = sorted.stretches().flat_map(|stretch| [(stretch[0].1, -1), (stretch[stretch.len() - 1].1, 1)]);
            let beyond = ends.flat_map(|(slot, direction)| sorted.beyond(slot, direction).take(reach));
            let lacking = beyond.filter(|site| sorted.find(site).is_none());
            let mut lacking = memory::collect(lacking.map(|site| Address::of(&site, sorted.lattice)));
            lacking.sort_unstable();
            lacking.dedup();
            let questions = lacking.into_iter().map(|address| (address.registrar(context), address));
            let answer = |address: Address| register.get(&address).map(|owner| (address, owner.rank, owner.value));
            for (address, home, name) in context.ask(questions, answer)? {
                let entry = (own + copies.len()) as u32;
                memory::with_room(&mut slot_of_copy).insert(address, entry);
                memory::push(&mut copies, RemoteEntry { entry, home, name });
            }
        }

        let slot_of =
            |site: Site| sorted.find(&site).or(slot_of_copy.get(&Address::of(&site, sorted.lattice)).copied());
        let (mut chain, mut links, mut rooms) = (Vec::new(), memory::zeros(own), memory::filled(Room::default(), own));
        let mut distinct_rooms = HashSet::new();
        for stretch in sorted.stretches() {
            let start = chain.len();
            memory::extend(&mut chain, sorted.beyond(stretch[0].1, -1).take(reach).map_while(slot_of));
            chain[start..].reverse();
            let first = chain.len();
            memory::extend(&mut chain, stretch.iter().map(|&(_, slot)| slot));
            memory::extend(&mut chain, sorted.beyond(stretch[stretch.len() - 1].1, 1).take(reach).map_while(slot_of));
            let mut last = None;
            for (link, &(_, slot)) in (first..).zip(stretch) {
                let [before, after] = [link - start, chain.len() - 1 - link].map(|cells| cells.min(reach) as u8);
                let room = Room { before, after };
                (links[slot as usize], rooms[slot as usize]) = (link, room);
                if last.replace(room) != Some(room) {
                    distinct_rooms.insert(room);
                }
            }
        }
        let halo = Halo::new(context, &copies, |slot| slot)?;
        Ok(Self { chain, links, rooms, distinct_rooms, slots: own + copies.len(), halo })
    }

    /// The slots of the cells in a `window` around one, which must lie within its room.
    #[inline(always)]
    pub fn around(&self, slot: usize, window: Room) -> &[u32] {
        &self.chain[self.links[slot] - usize::from(window.before)..][..window.cells()]
    }
}

fn repeated(cell: String) -> Error {
    unfit_for_siac(format_args!("{cell} lies on another cell, and is not marked as a ghost"))
}

/// Collective.
fn register(lattice: &Lattice, context: &Context) -> Result<Register> {
    let sites = if context.is_parallel() { &lattice.sites[..] } else { &[] };
    let entries = sites.iter().map(|site| Address::of(site, lattice)).zip(0_u32..);
    let mut register = Register::new();
    for FromRank { rank, value: (address, slot) } in
        context.post(entries.map(|entry| (entry.0.registrar(context), entry)))?
    {
        if memory::with_room(&mut register).insert(address, FromRank { rank, value: slot }).is_some() {
            return Err(repeated(format!("a cell of rank {rank}")));
        }
    }
    Ok(register)
}

impl<'a> Sorted<'a> {
    fn new(lattice: &'a Lattice, axis: usize) -> Self {
        let mut cells: Vec<_> = memory::collect(lattice.sites.iter().map(|site| Self::key(site, axis)).zip(0..));
        cells.sort_unstable_by_key(|&(key, _)| key);
        Self { lattice, axis, cells }
    }

    /// It grows by one from each cell to the next along `axis`.
    fn key(site: &Site, axis: usize) -> u128 {
        [2, 1, 0].iter().fold(site.frame.into(), |key, turn| key << 32 | u128::from(site.index[(axis + turn) % 3]))
    }

    /// The runs of this rank's cells that have no gap.
    fn stretches(&self) -> impl Iterator<Item = &[(u128, u32)]> {
        self.cells.chunk_by(|a, b| a.0 + 1 == b.0)
    }

    /// The slot of this rank's cell at a site.
    fn find(&self, site: &Site) -> Option<u32> {
        let found = self.cells.binary_search_by_key(&Self::key(site, self.axis), |&(key, _)| key);
        found.ok().map(|index| self.cells[index].1)
    }

    /// The sites after a cell's in one direction, whether or not they have cells.
    fn beyond(&self, slot: u32, direction: i64) -> impl Iterator<Item = Site> {
        let mut site = self.lattice.sites[slot as usize];
        let period = self.lattice.frames[site.frame as usize].periods[self.axis];
        std::iter::from_fn(move || {
            let next = i64::from(site.index[self.axis]) + direction;
            site.index[self.axis] = period.map_or(next, |period| next.rem_euclid(period.into())).try_into().ok()?;
            Some(site)
        })
    }
}
