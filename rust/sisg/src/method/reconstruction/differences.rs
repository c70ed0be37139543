//! Sparse sums of differences between nodes: Σ_j b_ij (v_j - v_i) at a few nodes i.

use super::cells::{Block, CellSet};
use crate::error::Result;
use crate::parallel::{Context, Halo, Threads};

/// One b_ij, between local nodes of a block. Those of the same two nodes add up.
#[derive(Clone, Copy, Default)]
pub struct Difference {
    pub node: u16,
    pub neighbour: u16,
    pub weight: f64,
}

/// This rank's share of the sums.
pub struct Differences {
    blocks: Vec<Rows>,
}

/// One block's share, in compressed rows.
#[derive(Default)]
struct Rows {
    /// The node of each row, and where its entries end.
    nodes: Vec<u32>,
    ends: Vec<u32>,
    neighbours: Vec<u32>,
    weights: Vec<f64>,
}

impl Differences {
    /// `terms` gives those of each block.
    pub fn new(cells: &CellSet, threads: &Threads, terms: impl Fn(&Block) -> Vec<Difference> + Sync) -> Self {
        let mut blocks =
            threads.map(cells.blocks.iter(), |block| Rows::new(&terms(block), &block.gather(|node| node as u32)));
        blocks.retain(|rows| !rows.nodes.is_empty());
        Self { blocks }
    }

    /// Collective: adds `factor` times the sums to `values`, which agree at all copies before and after.
    pub fn add_to(&self, values: &mut [f64], factor: f64, halo: &Halo, context: &Context) -> Result<()> {
        let sums = context.threads.map(self.blocks.iter(), |rows| rows.sums(values));
        halo.copies().for_each(|node| values[node] = 0.0);
        for (rows, sums) in self.blocks.iter().zip(sums) {
            rows.nodes.iter().zip(sums).for_each(|(&node, sum)| values[node as usize] += factor * sum);
        }
        context.check()?;
        halo.add_to_home(context, values)?;
        halo.refresh(context, values)
    }
}

impl Rows {
    /// `global` is the node that each local one stands for.
    fn new(terms: &[Difference], global: &[u32]) -> Self {
        // A counting sort by node.
        let mut next = vec![0; global.len() + 1];
        terms.iter().for_each(|term| next[usize::from(term.node) + 1] += 1);
        (1..next.len()).for_each(|node| next[node] += next[node - 1]);
        let mut sorted = vec![Difference::default(); terms.len()];
        for &term in terms {
            sorted[next[usize::from(term.node)]] = term;
            next[usize::from(term.node)] += 1;
        }

        // By local node: its last entry as a neighbour.
        let (mut rows, mut entry_of) = (Self::default(), vec![usize::MAX; global.len()]);
        for row in sorted.chunk_by(|a, b| a.node == b.node) {
            let start = rows.weights.len();
            for term in row {
                let entry = &mut entry_of[usize::from(term.neighbour)];
                if !(start..rows.weights.len()).contains(entry) {
                    *entry = rows.weights.len();
                    rows.neighbours.push(global[usize::from(term.neighbour)]);
                    rows.weights.push(0.0);
                }
                rows.weights[*entry] += term.weight;
            }
            rows.nodes.push(global[usize::from(row[0].node)]);
            rows.ends.push(rows.weights.len() as u32);
        }
        rows
    }

    fn sums(&self, values: &[f64]) -> Vec<f64> {
        let mut start = 0;
        let sum = |(&node, &end): (&u32, &u32)| {
            let (entries, own) = (std::mem::replace(&mut start, end as usize)..end as usize, values[node as usize]);
            let terms = self.neighbours[entries.clone()].iter().zip(&self.weights[entries]);
            terms.map(|(&neighbour, weight)| weight * (values[neighbour as usize] - own)).sum()
        };
        self.nodes.iter().zip(&self.ends).map(sum).collect()
    }
}
