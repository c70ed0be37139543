//! Decides which of the faces that nearly match form an interface that the user should hear of.

use hashbrown::{HashMap, HashSet};

use super::bodies::Bodies;
use super::contact::{NearMiss, PartialContact, Verdict};
use crate::error::Result;
use crate::index::Selection;
use crate::memory;
use crate::parallel::Context;
use crate::point::Point;
use crate::topology::faces::Face;
use crate::topology::{Key, Merged};

/// Faces that nearly match a neighbour but cannot be tied to it.
#[derive(Clone, Copy)]
pub struct Unmatched {
    pub count: u64,
    pub example: Point,
}

impl Unmatched {
    /// Collective. A face over two coarse ones counts once, and so do two equal faces that found each other.
    pub fn of(misses: &[NearMiss], context: &Context) -> Result<Option<Self>> {
        let Some(example) = context.first(misses.first().map(|miss| miss.face.centre))? else { return Ok(None) };
        let name = |miss: &NearMiss| {
            if miss.finer { miss.face.signature } else { miss.face.signature.min(miss.coarse.signature) }
        };
        let names = context.post(misses.iter().map(name).map(|name| (name as usize % context.size, name)))?;
        let distinct: HashSet<u64> = names.into_iter().map(|name| name.value).collect();
        Ok(Some(Self { count: context.count(distinct.len())?, example: example.value }))
    }
}

/// Collective: a face that lies flush against others has its neighbours. Any further face near it, as beyond
/// a sliver, neither refines it nor was meant to match it.
pub fn drop_bystanders(verdict: &mut Verdict, context: &Context) -> Result<()> {
    let Verdict { flush, bulging, near_misses, .. } = verdict;
    if !context.any(!bulging.is_empty() || !near_misses.is_empty())? {
        return Ok(());
    }
    // The rank that found a face flush need not be the one that has a doubt about it.
    let addressed = |face: &Face| (face.signature as usize % context.size, face.signature);
    let kept = context.post(flush.iter().map(|face| addressed(face)))?;
    let kept: HashSet<u64> = kept.into_iter().map(|signature| signature.value).collect();
    let pairs = bulging.iter().map(|contact| [contact.coarse, contact.face]);
    let doubted = pairs.chain(near_misses.iter().map(|miss| [miss.coarse, miss.face])).flatten();
    let answers = context.ask(doubted.map(addressed), |signature| kept.contains(&signature).then_some(signature))?;
    let settled: HashSet<u64> = answers.into_iter().collect();
    let is_free = |face: &Face| !settled.contains(&face.signature);
    bulging.retain(|contact| is_free(contact.coarse) && is_free(contact.face));
    near_misses.retain(|miss| is_free(miss.coarse) && is_free(miss.face));
    Ok(())
}

/// Collective: drops the pairs of faces whose cells are connected the long way round.
/// They are the sides of a baffle or a thin plate, where a jump is right.
pub fn without_thin_walls<'a>(
    misses: Vec<NearMiss<'a>>,
    open_faces: &[Face],
    selection: Selection,
    merged: &Merged,
    context: &Context,
) -> Result<Vec<NearMiss<'a>>> {
    if !context.any(misses.iter().any(|miss| miss.may_be_wall))? {
        return Ok(misses);
    }
    let on_boundary: HashSet<Key> = open_faces.iter().flat_map(|face| face.keys.iter().copied()).collect();
    let bodies = Bodies::new(selection, merged, &on_boundary, context)?;
    let body_of = bodies.of_cells(misses.iter().flat_map(|miss| [miss.coarse.cell, miss.face.cell]), context)?;
    let is_wall = |miss: &NearMiss| miss.may_be_wall && body_of[&miss.coarse.cell] == body_of[&miss.face.cell];
    Ok(misses.into_iter().filter(|miss| !is_wall(miss)).collect())
}

/// Collective: where blocks meet without nesting, some faces happen to lie within a coarse one. Tying only
/// those would weld the blocks in spots, so the contacts that adjoin a miss become misses too.
pub fn untie_sliding<'a>(
    partial: &mut Vec<PartialContact<'a>>,
    misses: &mut Vec<NearMiss<'a>>,
    context: &Context,
) -> Result<()> {
    if !context.any(!partial.is_empty())? {
        return Ok(());
    }
    let mut spread_from = 0;
    loop {
        let fresh = misses[spread_from..].iter().flat_map(|miss| &miss.coarse.keys);
        let sliding_keys = context.union(fresh.copied().collect())?;
        if sliding_keys.is_empty() {
            return Ok(());
        }
        spread_from = misses.len();
        let mut slides = connected_to(partial, &sliding_keys).into_iter();
        let untied = partial.extract_if(.., |_| slides.next() == Some(true));
        misses.extend(untied.map(|PartialContact { coarse, face, .. }| NearMiss {
            coarse,
            face,
            finer: true,
            may_be_wall: false,
        }));
    }
}

/// For each contact, whether its coarse face is joined to one of `keys`, by itself or through other contacts.
fn connected_to(contacts: &[PartialContact], keys: &[Key]) -> Vec<bool> {
    let seed = contacts.len();
    let mut groups = memory::disjoint_sets::<usize>(seed + 1);
    let mut first_user: HashMap<Key, usize> = keys.iter().map(|&key| (key, seed)).collect();
    for (index, contact) in contacts.iter().enumerate() {
        for &key in &contact.coarse.keys {
            groups.union(index, *first_user.entry(key).or_insert(index));
        }
    }
    (0..seed).map(|index| groups.equiv(index, seed)).collect()
}
