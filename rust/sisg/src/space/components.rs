//! The connected parts of a mesh, each of which keeps its own integral.

use petgraph::unionfind::UnionFind;

use super::{Nodes, home, key};
use crate::error::Result;
use crate::parallel::{Reduction, Team};

pub struct Components {
    pub of_node: Vec<u32>,
    /// The components that reach other ranks come first, numbered alike on all ranks.
    spanning: usize,
    count: usize,
}

impl Components {
    /// Collective.
    pub fn new(nodes: &Nodes, team: &Team) -> Result<Self> {
        let mut sets = UnionFind::<u32>::new(nodes.count);
        for patch in &nodes.patches.0 {
            for cell in (0..patch.cells.len()).map(|slot| patch.nodes_of(slot)) {
                cell[1..]
                    .iter()
                    .for_each(|&other| _ = sets.union(patch.node(cell[0]) as u32, patch.node(other) as u32));
            }
        }
        for (node, terms) in nodes.ties() {
            terms.for_each(|(master, _)| _ = sets.union(node as u32, master as u32));
        }
        let roots = sets.into_labeling();
        let mut numbers = vec![f64::INFINITY; nodes.count];
        let mut spanning = 0;
        if team.is_parallel() {
            // The least key in a component names the rank that numbers it. Keys stay exact below 2^21 ranks.
            let mut leaders = numbers.clone();
            nodes
                .halo
                .shared()
                .for_each(|node| leaders[roots[node] as usize] = key(team.rank, roots[node] as usize) as f64);
            spread_least(nodes, &roots, &mut leaders, team)?;
            let led = |&root: &usize| {
                leaders[root].is_finite()
                    && home(leaders[root] as u64) == team.rank
                    && leaders[root] as u64 as u32 as usize == root
            };
            let mut counts = vec![0.0; team.size];
            counts[team.rank] = (0..nodes.count).filter(led).count() as f64;
            team.reduce_unchecked(&mut counts, Reduction::Sum)?;
            let first: f64 = counts[..team.rank].iter().sum();
            (0..nodes.count).filter(led).enumerate().for_each(|(index, root)| numbers[root] = first + index as f64);
            spread_least(nodes, &roots, &mut numbers, team)?;
            spanning = counts.iter().sum::<f64>() as usize;
        }
        let mut count = spanning;
        let number = |&root: &u32| {
            if numbers[root as usize].is_infinite() {
                (numbers[root as usize], count) = (count as f64, count + 1);
            }
            numbers[root as usize] as u32
        };
        Ok(Self { of_node: roots.iter().map(number).collect(), spanning, count })
    }

    /// Collective: the sums of `terms` over each component's nodes.
    pub fn sum<const N: usize>(&self, team: &Team, terms: impl Fn(usize) -> [f64; N]) -> Result<Vec<[f64; N]>> {
        let (mut sums, mut node) = (vec![[0.0; N]; self.count], 0);
        // Short runs keep the sums in registers, and their rounding small.
        for run in self.of_node.chunks(1024).flat_map(|chunk| chunk.chunk_by(u32::eq)) {
            let (total, own) = (&mut sums[run[0] as usize], node..node + run.len());
            let own = own.map(&terms).fold([0.0; N], |a, b| std::array::from_fn(|k| a[k] + b[k]));
            total.iter_mut().zip(own).for_each(|(total, own)| *total += own);
            node += run.len();
        }
        team.check()?;
        team.reduce_unchecked(sums[..self.spanning].as_flattened_mut(), Reduction::Sum)?;
        Ok(sums)
    }
}

/// Lowers the mark at each root to the least in its component on any rank.
fn spread_least(nodes: &Nodes, roots: &[u32], marks: &mut [f64], team: &Team) -> Result<()> {
    let mut at_nodes = vec![0.0; nodes.count];
    let mut changed = true;
    while team.any(changed)? {
        nodes.halo.shared().for_each(|node| at_nodes[node] = marks[roots[node] as usize]);
        nodes.halo.combine_at_home(team, &mut at_nodes, f64::min)?;
        nodes.halo.refresh(team, &mut at_nodes)?;
        changed = false;
        for node in nodes.halo.shared() {
            let mark = &mut marks[roots[node] as usize];
            (changed, *mark) = (changed || at_nodes[node] < *mark, mark.min(at_nodes[node]));
        }
    }
    Ok(())
}
