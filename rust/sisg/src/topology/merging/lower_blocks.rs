//! Blocks that have no cells of the highest dimension: patches, side sets, shells and beams.
//! Each keeps its own values, apart from the body and from the other such blocks.

use super::Merged;
use crate::error::Result;
use crate::memory;
use crate::mesh::Domain;
use crate::parallel::Context;

pub struct LowerBlocks {
    /// Joins two points only if both are in one lower block, or neither is in any.
    pub merged: Merged,
    /// By point.
    pub has_point: Vec<bool>,
}

impl LowerBlocks {
    /// Collective. `None` if no rank has one.
    pub fn find(domain: &Domain, merged: &Merged, context: &Context) -> Result<Option<Self>> {
        let cells = domain.target();
        if !context.any(cells.kinds.iter().any(|kind| kind.dimension < merged.dimension))? {
            return Ok(None);
        }
        let of_body = (0..cells.len()).filter(|&cell| cells.kind(cell).dimension >= merged.dimension);
        let mut of_body: Vec<u64> = memory::collect(of_body.map(|cell| domain.block_of(cell)));
        of_body.dedup();
        let of_body = context.union(of_body)?;

        let mut groups = memory::filled(None, cells.points.len());
        for cell in (0..cells.len()).filter(|&cell| cells.kind(cell).dimension < merged.dimension) {
            let block = Some(domain.block_of(cell)).filter(|block| of_body.binary_search(block).is_err());
            cells.nodes(cell).iter().for_each(|&point| groups[point as usize] = block);
        }
        let has_point: Vec<bool> = groups.iter().map(Option::is_some).collect();
        if !context.any(has_point.contains(&true))? {
            return Ok(None);
        }
        Ok(Some(Self { merged: merged.split(cells, groups, cells.sheets.clone(), context)?, has_point }))
    }
}
