//! Expresses every hanging node through nodes that do not hang.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::{Master, Tie};
use crate::error::{Result, fail};
use crate::memory;
use crate::parallel::Context;
use crate::topology::{Key, Merged, home};

/// Each round doubles the length of the chains that are resolved, so only a circle outlasts this many.
const MAX_ROUNDS: usize = 40;
/// A smaller weight is the rounding error of a basis function that is zero at the node.
const NEGLIGIBLE_WEIGHT: f64 = 1e-12;
/// If the other masters weigh less than this in all, the tie says only that the node equals itself.
const LEAST_TOTAL_WEIGHT: f64 = 1e-6;

/// The masters of each hanging node.
type Rows = BTreeMap<Key, Vec<Master>>;

/// Collective: the masters of each hanging node that this rank has. None of them hangs itself.
pub fn resolve_chains(ties: Vec<Tie>, merged: &Merged, context: &Context) -> Result<Rows> {
    if !context.any(!ties.is_empty())? {
        return Ok(Rows::new());
    }
    let mut rows = choose_ties(ties, context)?;
    for _ in 0..MAX_ROUNDS {
        let mut masters: Vec<Key> = memory::collect(rows.values().flatten().map(|master| master.key));
        masters.sort_unstable();
        masters.dedup();
        let hanging_masters = look_up(&rows, masters, context)?;
        if !context.any(!hanging_masters.is_empty())? {
            let foreign =
                merged.linked().map(|(_, image)| image.origin).filter(|&key| home(key) != context.rank).collect();
            let foreign_rows = look_up(&rows, foreign, context)?;
            rows.extend(foreign_rows);
            return Ok(rows);
        }
        substitute(&mut rows, &hanging_masters);
    }
    fail!(Mesh, "hanging nodes depend on each other in a circle; check the mesh for overlapping cells")
}

/// Collective: sends each tie to its node's home, which keeps the one that takes precedence.
fn choose_ties(ties: Vec<Tie>, context: &Context) -> Result<Rows> {
    let arrived = context.post(ties.into_iter().map(|tie| (home(tie.node), tie)))?;
    let mut ties: Vec<Tie> = arrived.into_iter().map(|tie| tie.value).collect();
    // For the sort, and then for the tree of rows.
    memory::expect(2 * size_of_val(&ties[..]));
    ties.sort_by(|a, b| a.node.cmp(&b.node).then(a.authority.precedence(&b.authority)));
    ties.dedup_by_key(|tie| tie.node);
    Ok(ties.into_iter().filter_map(|tie| Some((tie.node, normalise(tie.node, tie.masters)?))).collect())
}

/// Collective: asks the homes of `keys` for the rows of those that hang.
fn look_up(rows: &Rows, keys: Vec<Key>, context: &Context) -> Result<HashMap<Key, Vec<Master>>> {
    let questions = keys.into_iter().map(|key| (home(key), key));
    Ok(context.ask(questions, |key| Some((key, rows.get(&key)?.clone())))?.into_iter().collect())
}

/// Replaces each master that hangs by its own masters. A node that is left with none no longer hangs.
fn substitute(rows: &mut Rows, hanging_masters: &HashMap<Key, Vec<Master>>) {
    rows.retain(|&node, masters| {
        let mut expanded = Vec::new();
        for &master in masters.iter() {
            let scaled = |inner: &Master| Master { key: inner.key, weight: master.weight * inner.weight };
            match hanging_masters.get(&master.key) {
                Some(inner) => expanded.extend(inner.iter().map(scaled)),
                None => expanded.push(master),
            }
        }
        let Some(normalised) = normalise(node, expanded) else { return false };
        *masters = normalised;
        true
    });
}

/// Sums repeated masters and solves for `node` if it is among them. `None` if nothing else is left.
fn normalise(node: Key, mut masters: Vec<Master>) -> Option<Vec<Master>> {
    let total_weight = |masters: &[Master]| masters.iter().map(|master| master.weight).sum::<f64>();
    masters.sort_by_key(|master| master.key);
    let runs = masters.chunk_by(|a, b| a.key == b.key);
    let mut kept: Vec<Master> = runs.map(|run| Master { key: run[0].key, weight: total_weight(run) }).collect();
    kept.retain(|master| master.key != node && master.weight.abs() > NEGLIGIBLE_WEIGHT);
    let total = total_weight(&kept);
    kept.iter_mut().for_each(|master| master.weight /= total);
    (total.abs() > LEAST_TOTAL_WEIGHT).then_some(kept)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Options;
    use crate::mesh::Domain;
    use crate::testing::{TestMesh, assert_close, with_context};
    use crate::topology::hanging::Authority;

    fn midway(node: Key, ends: [Key; 2], face_measure: f64, face_nodes: usize) -> Tie {
        let masters = ends.map(|key| Master { key, weight: 0.5 }).to_vec();
        Tie { node, masters, authority: Authority { face_measure, face_nodes } }
    }

    fn resolve(ties: Vec<Tie>) -> Rows {
        with_context(|context| {
            let domain = Domain::new(&[TestMesh::line(&[0.0, 1.0]).borrowed()], &Options::default(), context)?;
            resolve_chains(ties, &Merged::new(&domain.source, &Options::default(), context)?, context)
        })
    }

    #[test]
    fn a_chain_of_bisections_ends_at_the_free_nodes() {
        let rows = resolve((2..12).map(|node| midway(node, [0, node - 1], 1.0, 2)).collect());
        for node in 2..12 {
            let weight = 0.5_f64.powi(node as i32 - 1);
            assert_eq!(rows[&node], [Master { key: 0, weight: 1.0 - weight }, Master { key: 1, weight }]);
        }
    }

    #[test]
    fn nodes_that_hang_on_each_other_are_solved_for() {
        // Nodes 2 and 3 divide the way from node 0 to node 1 into thirds.
        let rows = resolve(vec![midway(2, [0, 3], 1.0, 2), midway(3, [2, 1], 1.0, 2)]);
        let weights: Vec<f64> = rows.values().flatten().map(|master| 3.0 * master.weight).collect();
        assert_close(&weights, &[2.0, 1.0, 1.0, 2.0], 1e-15);
    }

    #[test]
    fn the_largest_face_rules_and_then_the_lowest_degree() {
        let rows = resolve(vec![midway(9, [0, 1], 1.0, 2), midway(9, [2, 3], 2.0, 4), midway(9, [4, 5], 2.0, 3)]);
        assert_eq!(rows[&9], [4, 5].map(|key| Master { key, weight: 0.5 }));
    }
}
