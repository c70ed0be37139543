//! The connected parts of a mesh, each of which keeps its own integral.

use super::DofMap;
use crate::error::Result;
use crate::memory;
use crate::parallel::{Context, Reduction};
use crate::topology::{home, key};

/// A sum is taken over runs of at most this many nodes, which keeps its rounding small.
const LONGEST_RUN: usize = 1024;

pub struct Components {
    /// The component of each node.
    pub of_node: Vec<u32>,
    /// The components that reach other ranks come first, numbered alike on all ranks.
    spanning: usize,
    count: usize,
}

impl Components {
    /// Collective.
    pub fn new(dofs: &DofMap, context: &Context) -> Result<Self> {
        let mut sets = memory::disjoint_sets::<u32>(dofs.count);
        for block in &dofs.blocks {
            for cell in (0..block.cells.len()).map(|slot| block.nodes_of(slot)) {
                cell[1..]
                    .iter()
                    .for_each(|&other| _ = sets.union(block.node(cell[0]) as u32, block.node(other) as u32));
            }
        }
        for (node, terms) in dofs.constraints.rows() {
            terms.for_each(|term| _ = sets.union(node as u32, term.master as u32));
        }
        let roots = sets.into_labeling();
        let mut numbers = memory::filled(f64::INFINITY, dofs.count);
        let mut spanning = 0;
        if context.is_parallel() || !dofs.halo.is_empty() {
            // The least key in a component names the rank that numbers it. Keys stay exact below 2^21 ranks.
            let mut leaders = memory::copy(&numbers);
            dofs.halo
                .shared()
                .for_each(|node| leaders[roots[node] as usize] = key(context.rank, roots[node] as usize) as f64);
            spread_least(dofs, &roots, &mut leaders, context)?;
            let led = |&root: &usize| {
                leaders[root].is_finite()
                    && home(leaders[root] as u64) == context.rank
                    && leaders[root] as u64 as u32 as usize == root
            };
            let mut counts = vec![0.0; context.size];
            counts[context.rank] = (0..dofs.count).filter(led).count() as f64;
            context.reduce_unchecked(&mut counts, Reduction::Sum)?;
            let first: f64 = counts[..context.rank].iter().sum();
            (0..dofs.count).filter(led).enumerate().for_each(|(index, root)| numbers[root] = first + index as f64);
            spread_least(dofs, &roots, &mut numbers, context)?;
            spanning = counts.iter().sum::<f64>() as usize;
        }
        let mut count = spanning;
        let number = |&root: &u32| {
            if numbers[root as usize].is_infinite() {
                (numbers[root as usize], count) = (count as f64, count + 1);
            }
            numbers[root as usize] as u32
        };
        Ok(Self { of_node: memory::collect(roots.iter().map(number)), spanning, count })
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Collective: for each component, a list of `length` sums to which `add` adds each of its nodes.
    pub fn sum_lists(
        &self,
        length: usize,
        context: &Context,
        mut add: impl FnMut(usize, &mut [f64]),
    ) -> Result<Vec<f64>> {
        let (mut sums, mut own, mut node) = (vec![0.0; self.count * length], vec![0.0; length], 0);
        for run in self.of_node.chunks(LONGEST_RUN).flat_map(|chunk| chunk.chunk_by(u32::eq)) {
            own.fill(0.0);
            (node..node + run.len()).for_each(|node| add(node, &mut own));
            sums[run[0] as usize * length..].iter_mut().zip(&own).for_each(|(total, own)| *total += own);
            node += run.len();
        }
        context.check()?;
        context.reduce_unchecked(&mut sums[..self.spanning * length], Reduction::Sum)?;
        Ok(sums)
    }

    /// Collective: the sums of `terms` over each component's nodes.
    pub fn sum<const N: usize>(&self, context: &Context, terms: impl Fn(usize) -> [f64; N]) -> Result<Vec<[f64; N]>> {
        let add =
            |node: usize, sums: &mut [f64]| sums[..N].iter_mut().zip(terms(node)).for_each(|(sum, term)| *sum += term);
        Ok(self.sum_lists(N, context, add)?.as_chunks().0.to_vec())
    }
}

/// Lowers the mark at each root to the least in its component on any rank.
fn spread_least(dofs: &DofMap, roots: &[u32], marks: &mut [f64], context: &Context) -> Result<()> {
    let mut at_nodes = memory::zeros::<f64>(dofs.count);
    let mut changed = true;
    while context.any(changed)? {
        dofs.halo.shared().for_each(|node| at_nodes[node] = marks[roots[node] as usize]);
        dofs.halo.combine_at_home(context, &mut at_nodes, f64::min)?;
        dofs.halo.refresh(context, &mut at_nodes)?;
        changed = false;
        for node in dofs.halo.shared() {
            let mark = &mut marks[roots[node] as usize];
            (changed, *mark) = (changed || at_nodes[node] < *mark, mark.min(at_nodes[node]));
        }
    }
    Ok(())
}
