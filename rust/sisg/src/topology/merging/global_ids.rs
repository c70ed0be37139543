//! Tells global ids from those that start again in each block or rank.

use crate::error::Result;
use crate::index::Selection;
use crate::parallel::Context;
use crate::point::Bounds;

/// Points with one id are at different places if they are this share of their cell's size apart.
const APART: f64 = 1e-2;

/// Collective: whether the ids name points at different places. Only the cell with the lowest ids is looked at,
/// since every numbering that starts again has those.
pub fn ids_restart(selection: Selection, context: &Context) -> Result<bool> {
    let cells = selection.cells;
    if !context.any(!cells.ids.is_empty())? {
        return Ok(false);
    }
    let ids = |cell: usize| cells.nodes(cell).iter().map(|&point| cells.ids[point as usize]);
    let lowest = selection.iter().filter(|_| !cells.ids.is_empty()).min_by_key(|&cell| ids(cell).max());
    let probes = lowest.map(|cell| (ids(cell).collect::<Vec<u64>>(), Bounds::of(cells.positions(cell)).diagonal()));
    let probes = context.gather(probes.into_iter().collect())?;
    let Some((probe, size)) = probes.into_iter().min_by_key(|(ids, _)| ids.iter().copied().max()) else {
        return Ok(false);
    };

    let greatest = probe.iter().copied().max().unwrap_or(0);
    let low_points = cells.ids.iter().zip(&cells.points).filter(|&(&id, _)| id <= greatest);
    let mut places = vec![Bounds::EMPTY; probe.len()];
    for (id, &at) in low_points {
        for (place, _) in places.iter_mut().zip(&probe).filter(|(_, wanted)| *wanted == id) {
            *place = place.union(Bounds::around(at, 0.0));
        }
    }
    let places = context.gather(places)?;
    let everywhere =
        |index: usize| places[index..].iter().step_by(probe.len()).copied().fold(Bounds::EMPTY, Bounds::union);
    // Periodic sides may share their ids, but they hold no more than half of a cell's nodes.
    Ok(2 * (0..probe.len()).filter(|&index| everywhere(index).diagonal() > APART * size).count() > probe.len())
}
