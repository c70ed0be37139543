//! The connected bodies of the mesh, on all ranks. Two that only have boundary points merged are two.

use hashbrown::{HashMap, HashSet};

use crate::error::Result;
use crate::index::Selection;
use crate::memory;
use crate::mesh::Cells;
use crate::parallel::Context;
use crate::topology::{Key, Merged, home, key};

pub struct Bodies<'a> {
    cells: &'a Cells,
    /// By point: the point that names its body on this rank.
    roots: Vec<u32>,
    /// For the keys of those points, if the body spans ranks: the name that all ranks use.
    names: HashMap<Key, Key>,
}

impl<'a> Bodies<'a> {
    /// Collective.
    pub fn new(
        selection: Selection<'a>,
        merged: &Merged,
        on_boundary: &HashSet<Key>,
        context: &Context,
    ) -> Result<Self> {
        let cells = selection.cells;
        let mut local = memory::disjoint_sets::<u32>(cells.points.len());
        for nodes in selection.iter().map(|cell| cells.nodes(cell)) {
            for &point in &nodes[1..] {
                local.union(nodes[0], point);
            }
        }
        for (&first, point) in merged.representative.iter().zip(0..) {
            if first != point && !on_boundary.contains(&merged.key(point)) {
                local.union(first, point);
            }
        }
        let roots = local.into_labeling();

        let root_key = |point: u32| key(context.rank, roots[point as usize] as usize);
        let inner = merged.shared.iter().filter(|(_, key)| !on_boundary.contains(*key));
        let arrivals = context.post(inner.map(|(&point, &key)| (home(key), (key as u32, root_key(point)))))?;
        let links: HashSet<[Key; 2]> = arrivals.iter().map(|from| [root_key(from.value.0), from.value.1]).collect();
        let mut links = context.gather(links.into_iter().collect())?;
        links.sort_unstable();
        Ok(Self { cells, roots, names: name_groups(&links) })
    }

    /// Collective: the name of the body of each of the `cells`, which may be on any rank.
    pub fn of_cells(&self, cells: impl Iterator<Item = Key>, context: &Context) -> Result<HashMap<Key, Key>> {
        let body = |cell: Key| {
            let root = key(context.rank, self.roots[self.cells.nodes(cell as u32 as usize)[0] as usize] as usize);
            Some((cell, self.names.get(&root).copied().unwrap_or(root)))
        };
        Ok(context.ask(cells.map(|cell| (home(cell), cell)), body)?.into_iter().collect())
    }
}

/// For each key in `links`, one key that stands for all that are linked to it.
fn name_groups(links: &[[Key; 2]]) -> HashMap<Key, Key> {
    let mut keys = links.as_flattened().to_vec();
    keys.sort_unstable();
    keys.dedup();
    let mut groups = memory::disjoint_sets::<usize>(keys.len());
    for link in links {
        let [a, b] = link.map(|key| keys.partition_point(|&other| other < key));
        groups.union(a, b);
    }
    keys.iter().zip(groups.into_labeling()).map(|(&key, first)| (key, keys[first])).collect()
}
