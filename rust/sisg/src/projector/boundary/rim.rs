//! Takes the boundary's values from a reader's own point data, where no faces were read.
//!
//! A reader such as OpenFOAM's averages the cells inside, and puts the patches' values on the boundary. An average
//! stays in the range of a node's cells, so a value outside it is a patch's.

use super::conditions::SAME_VALUE;
use super::faces::BoundaryFaces;
use crate::error::Result;
use crate::memory;
use crate::mesh::{Domain, Reals};
use crate::method::Operators;
use crate::parallel::{CHUNK, Context, Halo};
use crate::source::SourceField;

/// What a node is. The greatest on any rank holds.
const INSIDE: u8 = 0;
const BARE: u8 = 1;
const ON_FACE: u8 = 2;

/// The body's boundary nodes that no face covers.
pub struct Rim {
    count: usize,
    halo: Halo,
    corners: Vec<Corner>,
}

/// A cell at a node of the rim.
struct Corner {
    index: u32,
    point: u32,
    cell: u32,
}

/// The points that have values of the boundary's own.
pub struct GivenPoints {
    points: Vec<u32>,
    /// [point][component]
    values: Vec<f64>,
    width: usize,
}

impl Rim {
    /// Collective.
    pub fn new(domain: &Domain, body: &Operators, faces: Option<&BoundaryFaces>, context: &Context) -> Result<Self> {
        let (cells, nodes, selection) = (domain.target(), body.nodes(), body.selection(domain));
        let node_at = |point: u32| nodes.of_point[point as usize] as usize;
        let (boundary, mut kinds) = (body.boundary(), memory::filled(INSIDE, nodes.count));
        let bare = (0..boundary.faces.len()).flat_map(|face| boundary.points.get(face)).map(|&point| (point, BARE));
        let covered = faces.iter().flat_map(|faces| &faces.points_behind).map(|behind| (behind.point, ON_FACE));
        for (point, kind) in bare.chain(covered) {
            kinds.get_mut(node_at(point)).into_iter().for_each(|own| *own = kind);
        }
        nodes.halo.share(context, &mut kinds, u8::max)?;
        let mut count = 0;
        let number = |&kind: &u8| {
            count += u32::from(kind == BARE);
            (kind == BARE).then(|| count - 1)
        };
        let indices: Vec<Option<u32>> = memory::collect(kinds.iter().map(number));
        let corners = context.threads.map_ranges(if count == 0 { 0 } else { cells.len() }, CHUNK, |range| {
            let entries = range.filter(|&cell| selection.has(cell));
            let entries = entries.flat_map(|cell| cells.nodes(cell).iter().map(move |&point| (point, cell as u32)));
            let corner = |(point, cell)| Some(Corner { index: (*indices.get(node_at(point))?)?, point, cell });
            memory::collect::<Corner>(entries.filter_map(corner))
        });
        let corners = memory::collect(corners.into_iter().flatten());
        Ok(Self { count: count as usize, halo: nodes.halo.restricted(|node| indices[node]), corners })
    }

    /// Collective: where the reader's values `at_points` are no average of the cell data `input`.
    pub fn given(&self, input: SourceField, at_points: Reals, context: &Context) -> Result<GivenPoints> {
        let (domain, width) = (input.domain, input.width);
        // The array is empty on a rank whose pieces have no such data.
        let carried = if at_points.len() == 0 { None } else { domain.carry(at_points, width) };
        let at_points = carried.as_deref().map_or(at_points, Into::into);
        let value_at = |point: u32, component: usize| {
            if at_points.len() == 0 { f64::NAN } else { at_points.get(point as usize * width + component) }
        };
        let mut leaves = memory::zeros::<u8>(self.count);
        for component in 0..width {
            // The negated least value and the greatest.
            let mut ends = memory::filled([f64::NAN; 2], self.count);
            let widened = |[a, b]: [f64; 2], [c, d]: [f64; 2]| [a.max(c), b.max(d)];
            for &Corner { index, cell, .. } in &self.corners {
                let value = input.get(domain.source.source(cell as usize), component);
                ends[index as usize] = widened(ends[index as usize], [-value, value]);
            }
            context.check()?;
            self.halo.share(context, &mut ends, widened)?;
            for &Corner { index, point, .. } in &self.corners {
                let (value, [negated_low, high]) = (value_at(point, component), ends[index as usize]);
                let excess = (value - high).max(-negated_low - value);
                leaves[index as usize] |= u8::from(excess > SAME_VALUE * negated_low.abs().max(high.abs()));
            }
        }
        self.halo.share(context, &mut leaves, u8::max)?;
        let has_values = |point: u32| (0..width).all(|component| value_at(point, component).is_finite());
        let taken = self.corners.iter().filter(|corner| leaves[corner.index as usize] > 0 && has_values(corner.point));
        let points: Vec<u32> = memory::collect(taken.map(|corner| corner.point));
        let values = points.iter().flat_map(|&point| (0..width).map(move |component| value_at(point, component)));
        Ok(GivenPoints { values: memory::collect(values), points, width })
    }
}

impl GivenPoints {
    /// Each point with its value of one component.
    pub(super) fn of(&self, component: usize) -> impl Iterator<Item = (u32, f64)> {
        self.points.iter().zip(self.values.chunks(self.width)).map(move |(&point, tuple)| (point, tuple[component]))
    }
}
