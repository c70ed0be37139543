//! Which points on opposite sides of a periodic box are one.
//!
//! Such points stay apart in the mesh, so that each keeps its position. They become copies of one unknown.

use std::collections::BTreeMap;

use rstar::primitives::GeomWithData;
use serde::{Deserialize, Serialize};

use super::Merged;
use super::copies::{LoosePoint, radii_of_share};
use crate::error::{Result, fail};
use crate::index::Selection;
use crate::memory;
use crate::mesh::Cells;
use crate::options::{AXIS_NAMES, Options};
use crate::parallel::Context;
use crate::point::{Bounds, Point, distance, magnitude, sub};
use crate::topology::{Key, home};

/// Partners may miss each other by this share of the distance to the next node. Meshers place each side by
/// itself, so it is more than copies are allowed.
const MATCHING_SHARE: f64 = 1e-3;
/// A box no wider than this many rounding errors is flat.
const FLAT_UNITS: f64 = 16.0;

/// A shift by whole periods along each axis.
pub type Laps = [i8; 3];

/// A point of the mesh, repeated without end: the point that stands for all its partners, and a shift.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Image {
    pub origin: Key,
    /// From the low sides of the box, if the point is on a side, and otherwise from its place in the box.
    pub laps: Laps,
}

impl Image {
    pub fn shifted(self, laps: Laps) -> Self {
        Self { laps: [0, 1, 2].map(|k| self.laps[k] + laps[k]), ..self }
    }
}

/// The box that repeats.
#[derive(Clone, Copy)]
pub struct PeriodicBox {
    pub bounds: Bounds,
    /// Zero along the axes that are not periodic.
    pub periods: Point,
}

impl PeriodicBox {
    /// Collective: the box around the `body`. `None` if no axis is periodic, or no rank has a cell.
    pub fn around(body: Selection, options: &Options, context: &Context) -> Result<Option<Self>> {
        if options.periodic.is_none() {
            return Ok(None);
        }
        let bounds = context.bounds(body.iter().flat_map(|cell| body.cells.positions(cell)))?;
        if bounds.is_empty() {
            return Ok(None);
        }
        let rounding =
            FLAT_UNITS * context.max(body.cells.epsilon)? * magnitude(bounds.low).max(magnitude(bounds.high));
        let widths = sub(bounds.high, bounds.low);
        if let Some(axis) = (0..3).find(|&axis| options.is_periodic(axis) && widths[axis] <= rounding) {
            fail!(Mesh, "periodic has the axis {}, but the mesh is flat along it", AXIS_NAMES[axis]);
        }
        Ok(Some(Self { bounds, periods: [0, 1, 2].map(|k| if options.is_periodic(k) { widths[k] } else { 0.0 }) }))
    }

    /// The periodic axes.
    pub fn axes(&self) -> impl Iterator<Item = usize> + use<> {
        let periods = self.periods;
        (0..3).filter(move |&axis| periods[axis] > 0.0)
    }

    /// For each axis, the side that is within `reach` of a position: 0 for the low one and 1 for the high one.
    fn sides_near(&self, at: Point, reach: f64) -> [Option<i8>; 3] {
        [0, 1, 2].map(|k| {
            let (below, above) = ((at[k] - self.bounds.low[k]).abs(), (at[k] - self.bounds.high[k]).abs());
            (self.periods[k] > 0.0 && below.min(above) <= reach).then_some(i8::from(above < below))
        })
    }

    pub fn shifted(&self, at: Point, laps: Laps) -> Point {
        [0, 1, 2].map(|k| at[k] + f64::from(laps[k]) * self.periods[k])
    }

    /// The shift that brings `from` nearest to `to`.
    pub fn laps_between(&self, from: Point, to: Point) -> Laps {
        [0, 1, 2].map(|k| if self.periods[k] > 0.0 { ((to[k] - from[k]) / self.periods[k]).round() as i8 } else { 0 })
    }
}

/// A point on a side, as the ranks tell each other of it.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Candidate {
    key: Key,
    /// Its position, moved to the low sides.
    wrapped: Point,
    radius: f64,
    sides: [Option<i8>; 3],
    /// Only points with equal tags are joined: the part and the sheet.
    tag: [u64; 2],
    /// Whether a visible cell of the body has it.
    is_in_body: bool,
}

/// What became of a point on a side.
#[derive(Clone, Copy)]
pub struct SidePoint {
    /// For each axis, the side that it is on: 0 for the low one and 1 for the high one.
    pub sides: [Option<i8>; 3],
    /// The lowest key among its partners and itself.
    pub origin: Key,
    /// The same, if regions and folds are ignored.
    pub place: Key,
    /// An axis along which no point lies opposite this point of the body.
    pub unmatched: Option<usize>,
    /// Whether another point of the body lies here too, and is not merged with it.
    pub is_doubled: bool,
}

impl SidePoint {
    pub fn image(&self) -> Image {
        Image { origin: self.origin, laps: self.sides.map(Option::unwrap_or_default) }
    }
}

pub struct Periodicity {
    pub extent: PeriodicBox,
    /// By representative.
    pub points: BTreeMap<u32, SidePoint>,
    /// Whether, on all ranks, each point of the body on a side has one opposite.
    pub is_conforming: bool,
}

impl Periodicity {
    /// Collective.
    pub fn find(extent: PeriodicBox, cells: &Cells, merged: &Merged, context: &Context) -> Result<Self> {
        let own = candidates(extent, cells, merged, context);
        let margin = own.iter().map(|(_, candidate)| candidate.radius).fold(0.0, f64::max);
        let neighbours = context.neighbours(Bounds::of(own.iter().map(|(_, own)| own.wrapped)).grown(margin))?;
        let foreign = context.post(neighbours.iter().flat_map(|neighbour| {
            own.iter().filter(|(_, own)| neighbour.value.contains(own.wrapped)).map(|&(_, own)| (neighbour.rank, own))
        }))?;
        let all = own.iter().map(|(_, own)| own).chain(foreign.iter().map(|foreign| &foreign.value));
        let tree = memory::tree(all.map(|candidate| GeomWithData::new(candidate.wrapped, candidate)));

        let judge = |&(point, own): &(u32, Candidate)| {
            let near =
                tree.locate_in_envelope(Bounds::around(own.wrapped, own.radius).envelope()).map(|near| near.data);
            let here: Vec<&Candidate> =
                near.filter(|other| distance(other.wrapped, own.wrapped) <= own.radius.min(other.radius)).collect();
            let partners = || here.iter().filter(|other| other.tag == own.tag);
            let is_opposite =
                |other: &&Candidate, axis: usize| other.is_in_body && other.sides[axis] != own.sides[axis];
            let is_alone =
                |&axis: &usize| own.sides[axis].is_some() && !here.iter().any(|other| is_opposite(other, axis));
            let found = SidePoint {
                sides: own.sides,
                origin: partners().map(|other| other.key).fold(own.key, Key::min),
                place: here.iter().map(|other| other.key).fold(own.key, Key::min),
                unmatched: (0..3).find(is_alone).filter(|_| own.is_in_body),
                is_doubled: own.is_in_body
                    && partners().any(|other| other.is_in_body && other.sides == own.sides && other.key != own.key),
            };
            (point, found)
        };
        memory::require((3 * own.len() * size_of::<(u32, SidePoint)>()) as f64, "the periodic sides")?;
        let mut points: BTreeMap<u32, SidePoint> = own.iter().map(judge).collect();
        agree_with_homes(&mut points, merged, context)?;
        let is_conforming = !context.any(points.values().any(|point| point.unmatched.is_some()))?;
        Ok(Self { extent, points, is_conforming })
    }

    /// Whether all these points lie on one side.
    pub fn has_side_with(&self, merged: &Merged, points: &[u32]) -> bool {
        (0..3).any(|axis| self.side_of(merged, points.iter().copied(), axis).is_some())
    }

    /// The side along `axis` that all these points lie on, if there is one.
    pub fn side_of(&self, merged: &Merged, points: impl IntoIterator<Item = u32>, axis: usize) -> Option<i8> {
        let side = |point: u32| self.points.get(&merged.representative[point as usize])?.sides[axis];
        let mut sides = points.into_iter().map(side);
        let first = sides.next()??;
        sides.all(|side| side == Some(first)).then_some(first)
    }
}

/// The representatives on the sides that a visible cell or another rank has.
fn candidates(extent: PeriodicBox, cells: &Cells, merged: &Merged, context: &Context) -> Vec<(u32, Candidate)> {
    let representative = |point: usize| merged.representative[point] as usize;
    let (mut is_used, mut is_in_body) =
        (memory::zeros::<bool>(cells.points.len()), memory::zeros::<bool>(cells.points.len()));
    cells.visible_points().for_each(|point| is_used[representative(point)] = true);
    merged.shared.keys().for_each(|&point| is_used[point as usize] = true);
    let body = Selection { cells, dimension: merged.dimension, left_out: &[] };
    body.iter().flat_map(|cell| cells.nodes(cell)).for_each(|&point| is_in_body[representative(point as usize)] = true);

    let reach = MATCHING_SHARE * extent.bounds.diagonal();
    let wanted = context.threads.collect(cells.points.len(), |point| {
        let rounding = FLAT_UNITS * cells.epsilon * magnitude(cells.points[point]);
        is_used[point] && extent.sides_near(cells.points[point], reach + rounding) != [None; 3]
    });
    let candidate = |LoosePoint { point, radius }| {
        let at = cells.points[point as usize];
        let sides = extent.sides_near(at, radius);
        let candidate = Candidate {
            key: merged.key(point),
            wrapped: [0, 1, 2].map(|k| if sides[k].is_some() { extent.bounds.low[k] } else { at[k] }),
            radius,
            sides,
            tag: [merged.part(cells, point), merged.sheet(point)],
            is_in_body: is_in_body[point as usize],
        };
        (sides != [None; 3]).then_some((point, candidate))
    };
    let loose = radii_of_share(MATCHING_SHARE, cells, &merged.representative, &wanted, None, &context.threads);
    memory::collect(loose.into_iter().filter_map(candidate))
}

/// Collective. Each rank measures a shared point's radius on its own cells, so at the very limit they may judge
/// it differently. The point's home decides.
fn agree_with_homes(points: &mut BTreeMap<u32, SidePoint>, merged: &Merged, context: &Context) -> Result<()> {
    let foreign = merged.shared.iter().filter(|(_, key)| home(**key) != context.rank);
    let questions = foreign.map(|(&point, &key)| (home(key), (point, key as u32)));
    let verdict = |found: &SidePoint| (found.sides, found.origin, found.place);
    for (point, at_home) in
        context.ask(questions, |(point, at_home)| Some((point, points.get(&at_home).map(verdict))))?
    {
        let own = points.remove(&point);
        let (unmatched, is_doubled) = own.map_or((None, false), |own| (own.unmatched, own.is_doubled));
        points.extend(
            at_home.map(|(sides, origin, place)| (point, SidePoint { sides, origin, place, unmatched, is_doubled })),
        );
    }
    Ok(())
}
