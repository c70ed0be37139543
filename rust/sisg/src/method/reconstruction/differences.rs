//! Sparse sums of differences between nodes: Σ_j b_ij (v_j - v_i) at a few nodes i.

use nalgebra_sparse::na::DVectorView;
use nalgebra_sparse::{CooMatrix, CsrMatrix};

use crate::error::Result;
use crate::parallel::{Context, Halo};

/// One b_ij. Those of the same two nodes add up.
pub struct Difference {
    pub node: u32,
    pub neighbour: u32,
    pub weight: f64,
}

/// This rank's share of the sums.
pub struct Differences {
    /// The node of each row.
    nodes: Vec<u32>,
    matrix: CsrMatrix<f64>,
}

impl Differences {
    /// `terms` come in lists, and vectors have `length` entries.
    pub fn new(terms: &[Vec<Difference>], length: usize) -> Self {
        let (mut row_of, mut nodes) = (vec![usize::MAX; length], Vec::new());
        for term in terms.iter().flatten() {
            if row_of[term.node as usize] == usize::MAX {
                row_of[term.node as usize] = nodes.len();
                nodes.push(term.node);
            }
        }
        let (mut entries, mut diagonal) = (CooMatrix::new(nodes.len(), length), vec![0.0; nodes.len()]);
        for term in terms.iter().flatten() {
            entries.push(row_of[term.node as usize], term.neighbour as usize, term.weight);
            diagonal[row_of[term.node as usize]] -= term.weight;
        }
        (0..nodes.len()).for_each(|row| entries.push(row, nodes[row] as usize, diagonal[row]));
        Self { nodes, matrix: CsrMatrix::from(&entries) }
    }

    /// Collective: adds `factor` times the sums to `values`, which agree at all copies before and after.
    pub fn add_to(&self, values: &mut [f64], factor: f64, halo: &Halo, context: &Context) -> Result<()> {
        let sums = &self.matrix * DVectorView::from_slice(values, values.len());
        halo.copies().for_each(|node| values[node] = 0.0);
        self.nodes.iter().zip(sums.iter()).for_each(|(&node, sum)| values[node as usize] += factor * sum);
        context.check()?;
        halo.add_to_home(context, values)?;
        halo.refresh(context, values)
    }
}
