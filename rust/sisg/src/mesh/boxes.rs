//! What SIAC and the recovery ask of the cells, before a mesh is built for their result.

use super::{Cells, Kind};
use crate::element::{MAX_DEGREE, Shape};
use crate::error::{Error, ErrorKind, Result, fail};
use crate::memory;
use crate::parallel::Context;

/// At this degree the kernel at a boundary already enlarges noise a thousand times, and each further one seven times more.
const MAX_SIAC_DEGREE: usize = 4;

/// The error for a mesh with this `fault`.
pub fn unfit_for_siac(fault: impl std::fmt::Display) -> Error {
    let text = format!(
        "the siac method cannot take this mesh, since {fault}; use the method \"projection\", which takes any mesh"
    );
    Error::new(ErrorKind::Unsupported, text)
}

/// Fails unless SIAC has a kernel for this degree. `holder` names what has it.
pub fn require_kernel(degree: usize, holder: impl std::fmt::Display) -> Result<()> {
    if degree > MAX_SIAC_DEGREE {
        fail!(
            Unsupported,
            "{holder} has degree {degree}, but the siac method takes at most {MAX_SIAC_DEGREE}; use the method \"projection\""
        );
    }
    Ok(())
}

/// Each kind that a visible cell has, with the first such input cell.
fn visible_kinds(cells: &Cells) -> impl Iterator<Item = (&Kind, usize)> {
    cells.kinds.iter().enumerate().filter_map(|(index, kind)| {
        let cell =
            (0..cells.len()).find(|&cell| usize::from(cells.kind_of[cell]) == index && !cells.is_hidden(cell))?;
        Some((kind, cells.source(cell)))
    })
}

/// Collective: the highest dimension of a visible cell.
pub fn dimension<'a>(pieces: impl Iterator<Item = &'a Cells>, context: &Context) -> Result<usize> {
    let own = pieces.flat_map(visible_kinds).map(|(kind, _)| kind.dimension).max();
    Ok(context.max(own.unwrap_or(0) as f64)? as usize)
}

/// Collective: the degree of the recovery's result, unless it is the mesh's own. DG data would lose the whole gain on
/// its own nodes. Set-up sees no arrays, so it takes cells that share no point for a sign of such data.
pub fn degree_of_recovery<'a>(
    pieces: impl Iterator<Item = &'a Cells> + Clone,
    context: &Context,
) -> Result<Option<u8>> {
    let dimension = dimension(pieces.clone(), context)?;
    let (mut count, mut highest, mut keeps_nodes) = (0, 0, false);
    for cells in pieces {
        keeps_nodes |=
            cells.kinds.iter().any(|kind| kind.element.is_none_or(|element| element.shape == Shape::Pyramid));
        let mut is_used = memory::zeros::<bool>(cells.points.len());
        for cell in (0..cells.len()).filter(|&cell| cells.kind(cell).dimension == dimension && !cells.is_hidden(cell)) {
            keeps_nodes |= cells.nodes(cell).iter().any(|&point| is_used[point as usize]);
            if keeps_nodes {
                break;
            }
            cells.nodes(cell).iter().for_each(|&point| is_used[point as usize] = true);
            count += 1;
            highest = highest.max(cells.kind(cell).element.map_or(0, |element| element.degree));
        }
    }
    let (keeps_nodes, count, highest) =
        (context.any(keeps_nodes)?, context.count(count)?, context.max(highest as f64)?);
    Ok((!keeps_nodes && count > 1 && dimension > 0).then(|| (highest as u8 + 1).min(MAX_DEGREE)))
}

/// The highest degree of the visible cells of `dimension`, which must have a Lagrange space.
pub fn degree(cells: &Cells, dimension: usize) -> Result<usize> {
    let mut highest = 0;
    for (kind, cell) in visible_kinds(cells).filter(|(kind, _)| kind.dimension == dimension) {
        let name = match kind.element.map(|element| (element.shape, element.degree)) {
            Some((Shape::Pyramid, _)) => "pyramid",
            Some((_, degree)) => {
                require_kernel(degree, format_args!("cell {cell}"))?;
                highest = highest.max(degree);
                continue;
            }
            None if dimension == 2 => "polygon",
            None => "polyhedron",
        };
        return Err(unfit_for_siac(format_args!("cell {cell} is a {name} (VTK type {})", kind.cell_type)));
    }
    Ok(highest)
}
