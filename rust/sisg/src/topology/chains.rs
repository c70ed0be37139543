//! Expresses every hanging node through nodes that do not hang.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::{Key, Merged, Terms, Tie, home};
use crate::error::{Result, fail};
use crate::parallel::Context;

/// Each round doubles the length of the chains that are resolved.
const MAX_ROUNDS: usize = 40;
const NEGLIGIBLE_WEIGHT: f64 = 1e-12;

/// Collective: the terms of each hanging node that this rank has.
pub fn resolve_chains(ties: Vec<Tie>, merged: &Merged, context: &Context) -> Result<BTreeMap<Key, Terms>> {
    if !context.any(!ties.is_empty())? {
        return Ok(BTreeMap::new());
    }
    let mut ties = context.post(ties.into_iter().map(|tie| (home(tie.node), tie)))?;
    ties.sort_by(|(_, a), (_, b)| {
        a.node.cmp(&b.node).then(b.authority.partial_cmp(&a.authority).expect("sizes are finite"))
    });
    ties.dedup_by_key(|(_, tie)| tie.node);
    let mut rows: BTreeMap<Key, Terms> =
        ties.into_iter().filter_map(|(_, tie)| Some((tie.node, tidy(tie.node, tie.terms)?))).collect();
    let look_up = |rows: &BTreeMap<Key, Terms>, keys: Vec<Key>| {
        context.ask(keys.into_iter().map(|key| (home(key), key)), |key| Some((key, rows.get(&key)?.clone())))
    };
    for _ in 0..MAX_ROUNDS {
        let mut masters: Vec<Key> = rows.values().flatten().map(|&(master, _)| master).collect();
        masters.sort_unstable();
        masters.dedup();
        let hanging_masters: HashMap<Key, Terms> = look_up(&rows, masters)?.into_iter().collect();
        if !context.any(!hanging_masters.is_empty())? {
            let foreign =
                look_up(&rows, merged.shared.values().copied().filter(|&key| home(key) != context.rank).collect())?;
            rows.extend(foreign);
            return Ok(rows);
        }
        rows.retain(|&node, terms| {
            let mut expanded = Terms::new();
            for &(master, weight) in terms.iter() {
                match hanging_masters.get(&master) {
                    Some(inner) => expanded.extend(inner.iter().map(|&(key, share)| (key, weight * share))),
                    None => expanded.push((master, weight)),
                }
            }
            tidy(node, expanded).map(|tidied| *terms = tidied).is_some()
        });
    }
    fail!(Mesh, "hanging nodes depend on each other in a circle; check the mesh for overlapping cells")
}

/// Sums repeated masters and solves for `node` if it is among them. `None` if nothing else is left.
fn tidy(node: Key, mut terms: Terms) -> Option<Terms> {
    terms.sort_by_key(|&(master, _)| master);
    let sums = terms.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, run.iter().map(|term| term.1).sum::<f64>()));
    let kept: Terms = sums.filter(|&(master, weight)| master != node && weight.abs() > NEGLIGIBLE_WEIGHT).collect();
    let total: f64 = kept.iter().map(|term| term.1).sum();
    (total.abs() > 1e-6).then(|| kept.into_iter().map(|(master, weight)| (master, weight / total)).collect())
}
