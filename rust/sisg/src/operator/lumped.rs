//! The continuous functions on linear cells, with the lumped mass. It rests on the mesh index and needs no blocks.

use std::sync::Arc;

use hashbrown::HashMap;

use super::CellWeights;
use crate::error::Result;
use crate::index::{CellNodes, Incidence, Links, MeshIndex, links_where};
use crate::lists::Lists;
use crate::memory;
use crate::mesh::Cells;
use crate::parallel::{CHUNK, Context};
use crate::space::{Nodes, OwnNodes, Term};
use crate::topology::{Merged, Ties};

/// A node whose weights cancel to less than this share of their sizes has no mass to divide by.
const LEAST_MASS: f64 = 0.1;

/// In its cells a hanging node is replaced by its masters, so no user needs to know of it.
pub struct LumpedSpace {
    pub dimension: usize,
    pub nodes: Nodes,
    /// These three are the index's own, unless nodes hang. A cell that is left out stays, but no node links to it.
    pub cell_nodes: Arc<CellNodes>,
    pub weights: Arc<CellWeights>,
    pub links: Arc<Links>,
    /// Σ_c w_ci, at each node and its copies. It is zero at hanging nodes.
    pub mass: Vec<f64>,
    /// The nodes with a negative weight, in rising order. Only a polytope that is far from convex has one.
    pub negative: Vec<u32>,
    /// Whether any rank has such a node.
    pub has_negative_weights: bool,
    /// Whether every node has a mass to divide by, on all ranks.
    pub is_usable: bool,
}

impl LumpedSpace {
    /// Collective. `weights` are those of the index, and `left_out` is by the mesh's cells, or empty.
    pub fn new(
        index: MeshIndex,
        weights: &Arc<CellWeights>,
        left_out: &[bool],
        merged: &Merged,
        ties: &Ties,
        context: &Context,
    ) -> Result<Self> {
        let (cells, threads, all_links) = (index.selection.cells, &context.threads, index.links());
        let (mut cell_nodes, mut weights) = (index.cell_nodes().clone(), weights.clone());
        let (numbers, incidence) = (index.cell_nodes(), index.incidence());
        let counts = |cell: usize| left_out.get(numbers.mesh_cell(cell)) != Some(&true);
        let own = OwnNodes {
            of_point: threads.collect(cells.points.len(), |point| numbers.node_of_point(point)),
            has_cell: threads.collect(all_links.len(), |node| match all_links.get(node) {
                entries if left_out.is_empty() => !entries.is_empty(),
                entries => entries.iter().any(|&entry| counts(incidence.cell_of(entry))),
            }),
        };
        let nodes = Nodes::new(own, cells, merged, ties, context)?;
        let hangs = !nodes.constraints.hanging.is_empty();
        if hangs {
            let (with_masters, values) = give_to_masters(incidence, &weights, &nodes);
            cell_nodes = Arc::new(numbers.with_nodes(with_masters, nodes.count, cells, threads));
            weights = Arc::new(CellWeights { values, are_even: false, flat: Vec::new(), tangled: Vec::new() });
        }
        let links = match hangs || !left_out.is_empty() || nodes.count > all_links.len() {
            true => Arc::new(links_where(cell_nodes.incidence(cells), nodes.count, threads, |cell, _| counts(cell))),
            false => all_links.clone(),
        };
        let (dimension, mass, negative) = (index.selection.dimension, Vec::new(), Vec::new());
        let (has_negative_weights, is_usable) = (false, true);
        Self { dimension, nodes, cell_nodes, weights, links, mass, negative, has_negative_weights, is_usable }
            .with_mass(cells, context)
    }

    /// Collective.
    fn with_mass(self, cells: &Cells, context: &Context) -> Result<Self> {
        let (incidence, weights, threads) = (self.cell_nodes.incidence(cells), &self.weights, &context.threads);
        let sum_of = |part: fn(f64) -> f64| {
            let weight = |&entry: &u32| part(weights.get(incidence.cell_of(entry), entry as usize));
            let mut sums: Vec<f64> =
                threads.collect(self.nodes.count, |node| self.links.get(node).iter().map(weight).sum());
            context.check()?;
            self.nodes.halo.share(context, &mut sums, |a, b| a + b)?;
            Ok(sums)
        };
        let mass = sum_of(std::convert::identity)?;
        let has_negative =
            |range: std::ops::Range<usize>| weights.values[range].iter().fold(false, |any, &w| any | (w < 0.0));
        if !context.any(threads.map_ranges(weights.values.len(), 8 * CHUNK, has_negative).contains(&true))? {
            return Ok(Self { mass, ..self });
        }
        let sizes = sum_of(f64::abs)?;
        let negative: Vec<u32> =
            (0..mass.len()).filter(|&node| mass[node] < sizes[node]).map(|node| node as u32).collect();
        let has_no_mass = negative.iter().any(|&node| mass[node as usize] < LEAST_MASS * sizes[node as usize]);
        let [has_negative_weights, has_no_mass] = context.any_of([!negative.is_empty(), has_no_mass])?;
        Ok(Self { mass, negative, has_negative_weights, is_usable: !has_no_mass, ..self })
    }
}

/// The nodes of each cell and their weights by entry, with each hanging node's weight given to its masters.
fn give_to_masters(incidence: Incidence, weights: &CellWeights, nodes: &Nodes) -> (Lists<u32>, Vec<f64>) {
    let mut masters = HashMap::<usize, Vec<Term>>::new();
    for (node, terms) in nodes.constraints.rows() {
        memory::with_room(&mut masters).insert(node, terms.collect());
    }
    let (mut with_masters, mut values, mut terms) = (Lists::default(), Lists::default(), Vec::<Term>::new());
    for cell in 0..incidence.cell_count() {
        terms.clear();
        for entry in incidence.entries(cell) {
            let (node, weight) = (incidence.nodes[entry] as usize, weights.get(cell, entry));
            // Only a node that is no unknown can hang, and that test is quicker than the search.
            let own_masters = if nodes.is_unknown[node] { None } else { masters.get(&node) };
            match own_masters {
                None => terms.push(Term { master: node, weight }),
                Some(own) => terms.extend(own.iter().map(|term| Term { weight: term.weight * weight, ..*term })),
            }
        }
        if terms.len() > incidence.entries(cell).len() {
            terms.sort_by_key(|term| term.master);
            terms.dedup_by(|later, first| {
                let is_same = later.master == first.master;
                first.weight += if is_same { later.weight } else { 0.0 };
                is_same
            });
        }
        with_masters.push(terms.iter().map(|term| term.master as u32));
        values.push(terms.iter().map(|term| term.weight));
    }
    (with_masters, values.items)
}
