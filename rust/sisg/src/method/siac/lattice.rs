//! Finds each cell's place in a Cartesian lattice, if there is one.
//!
//! Each part of the mesh, such as a region or a separate block, has a lattice of its own.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::cuboid::{Cuboid, Orientation, Precision};
use crate::error::{Result, fail};
use crate::hash::mix;
use crate::memory;
use crate::mesh::Domain;
use crate::options::Options;
use crate::parallel::{CHUNK, Context, Reduction};
use crate::point::{Bounds, Point, distance, dot, dual_basis, magnitude, norm, step, sub};

/// Indices stay below this, so that their differences fit 32 bits.
const MAX_INDEX: f64 = 1e9;

/// The lattice of one part.
pub struct Frame {
    pub part: u64,
    /// The gradient in space of the index along each axis.
    pub gradients: [Point; 3],
    /// The cells after which each axis starts again, if it does.
    pub periods: [Option<u32>; 3],
}

#[derive(Clone, Copy, Default)]
pub struct Site {
    /// An index into [`Lattice::frames`].
    pub frame: u32,
    /// From zero, on all ranks together.
    pub index: [u32; 3],
    pub orientation: Orientation,
}

pub struct Lattice {
    pub dimension: usize,
    /// Those of this rank's cells.
    pub frames: Vec<Frame>,
    /// The cells that take part. A cell's index here is its *slot*.
    pub cells: Vec<u32>,
    /// By slot.
    pub sites: Vec<Site>,
}

/// How the edges of some cells differ from their model's, summed.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct EdgeSum {
    cells: f64,
    excess: [Point; 3],
}

impl EdgeSum {
    fn plus(self, other: Self) -> Self {
        Self { cells: self.cells + other.cells, excess: [0, 1, 2].map(|k| step(self.excess[k], 1.0, other.excess[k])) }
    }
}

/// The work on one mesh, with what every step of it needs.
struct Survey<'a> {
    domain: &'a Domain,
    dimension: usize,
    cells: &'a [u32],
    /// In rising order.
    parts: Vec<u64>,
    precision: Precision,
}

impl Lattice {
    /// Collective. `None` if the cells of any rank fit no lattice.
    pub fn new(
        domain: &Domain,
        dimension: usize,
        cells: Vec<u32>,
        options: &Options,
        context: &Context,
    ) -> Result<Option<Self>> {
        let (bounds, precision) = extent(domain, dimension, context)?;
        let mut first_cells = BTreeMap::new();
        for same_part in cells.chunk_by(|&a, &b| part_of(domain, a) == part_of(domain, b)) {
            first_cells.entry(part_of(domain, same_part[0])).or_insert(same_part[0]);
        }
        let parts = first_cells.keys().copied().collect();
        let survey = Survey { domain, dimension, cells: &cells, parts, precision };

        let models = first_cells.values().map(|&cell| Some(survey.cuboid(cell)?.in_standard_order(dimension)));
        let Some(models) = on_all_ranks(models.collect(), context)? else { return Ok(None) };
        let mut models = survey.agree(models, |first, _| first, context)?;
        let Some((mut sites, centres)) = survey.align(&mut models, context)? else { return Ok(None) };
        let Some(counts) = survey.number(&models, &centres, &mut sites, context)? else { return Ok(None) };
        let mut frames = Vec::new();
        for ((&part, model), counts) in survey.parts.iter().zip(&models).zip(counts) {
            let periods = periods(&model.edges[..dimension], counts, bounds, precision, options)?;
            frames.push(Frame { part, gradients: dual_basis(model.edges, dimension), periods });
        }
        Ok(Some(Self { dimension, frames, cells, sites }))
    }
}

/// Collective: what this rank has `found`, unless any rank has found nothing.
fn on_all_ranks<T>(found: Option<T>, context: &Context) -> Result<Option<T>> {
    Ok(if context.any(found.is_none())? { None } else { found })
}

fn part_of(domain: &Domain, cell: u32) -> u64 {
    domain.source.part(domain.source.nodes(cell as usize)[0] as usize)
}

/// Collective: the box around the visible cells, whether or not a field has values on them.
fn extent(domain: &Domain, dimension: usize, context: &Context) -> Result<(Bounds, Precision)> {
    let cells = &domain.source;
    let boxes = context.threads.map_ranges(cells.len(), CHUNK, |range| {
        let visible = range.filter(|&cell| cells.kind(cell).dimension == dimension && !cells.is_hidden(cell));
        Bounds::of(visible.flat_map(|cell| cells.positions(cell)))
    });
    let Bounds { low, high } = boxes.into_iter().fold(Bounds::EMPTY, Bounds::union);
    let epsilon = if low[0] <= high[0] { cells.epsilon } else { 0.0 };
    let [x, y, z, high @ .., epsilon] =
        context.reduce([-low[0], -low[1], -low[2], high[0], high[1], high[2], epsilon], Reduction::Max)?;
    let bounds = Bounds { low: [-x, -y, -z], high };
    Ok((bounds, Precision::new(bounds.diagonal(), epsilon * magnitude(bounds.low).max(magnitude(high)))))
}

impl Survey<'_> {
    fn cuboid(&self, cell: u32) -> Option<Cuboid> {
        Cuboid::of(&self.domain.source, cell as usize, self.precision)
    }

    /// Collective: for each of this rank's parts, the `values` of all ranks that have it, combined in the ranks' order.
    fn agree<T: Serialize + DeserializeOwned + Copy>(
        &self,
        values: Vec<T>,
        combine: fn(T, T) -> T,
        context: &Context,
    ) -> Result<Vec<T>> {
        let home = |part: u64| mix(part) as usize % context.size;
        let told = context.post(self.parts.iter().zip(values).map(|(&part, value)| (home(part), (part, value))))?;
        let mut combined = HashMap::<u64, T>::new();
        for &(part, value) in told.iter().map(|told| &told.value) {
            combined.entry(part).and_modify(|known| *known = combine(*known, value)).or_insert(value);
        }
        let answers = context.post(told.iter().map(|told| (told.rank, (told.value.0, combined[&told.value.0]))))?;
        let by_part: HashMap<u64, T> = answers.into_iter().map(|answer| answer.value).collect();
        Ok(self.parts.iter().map(|part| by_part[part]).collect())
    }

    /// Collective: each cell's frame, orientation and centre. The `models` get the mean edges of their parts,
    /// since the rounding error of one cell's would add up along a row.
    fn align(&self, models: &mut [Cuboid], context: &Context) -> Result<Option<(Vec<Site>, Vec<Point>)>> {
        let tolerances = self.tolerances(models);
        let (mut sites, mut centres) =
            (memory::filled(Site::default(), self.cells.len()), memory::filled([0.0; 3], self.cells.len()));
        let chunks = self.cells.chunks(CHUNK).zip(sites.chunks_mut(CHUNK).zip(centres.chunks_mut(CHUNK)));
        let chunks = context.threads.map(chunks, |(cells, (sites, centres))| {
            let mut sums = HashMap::<usize, EdgeSum>::new();
            for (slot, &cell) in cells.iter().enumerate() {
                let frame = self.parts.partition_point(|&part| part < part_of(self.domain, cell));
                let aligned = self.cuboid(cell)?.aligned_with(&models[frame], self.dimension, tolerances[frame]);
                let (Cuboid { centre, edges }, orientation) = aligned?;
                let sum = sums.entry(frame).or_default();
                *sum =
                    sum.plus(EdgeSum { cells: 1.0, excess: [0, 1, 2].map(|k| sub(edges[k], models[frame].edges[k])) });
                (sites[slot], centres[slot]) = (Site { frame: frame as u32, index: [0; 3], orientation }, centre);
            }
            Some(sums)
        });
        let mut totals = vec![EdgeSum::default(); models.len()];
        let Some(chunks) = on_all_ranks(chunks.into_iter().collect::<Option<Vec<_>>>(), context)? else {
            return Ok(None);
        };
        for sums in chunks {
            sums.into_iter().for_each(|(frame, sum)| totals[frame] = totals[frame].plus(sum));
        }
        for (model, sum) in models.iter_mut().zip(self.agree(totals, EdgeSum::plus, context)?) {
            model.edges = [0, 1, 2].map(|k| step(model.edges[k], 1.0 / sum.cells, sum.excess[k]));
        }
        Ok(Some((sites, centres)))
    }

    fn tolerances(&self, models: &[Cuboid]) -> Vec<f64> {
        models.iter().map(|model| self.precision.tolerance(&model.edges[..self.dimension])).collect()
    }

    /// Collective: sets each site's index, and returns the cells that each part spans along each axis.
    fn number(
        &self,
        models: &[Cuboid],
        centres: &[Point],
        sites: &mut [Site],
        context: &Context,
    ) -> Result<Option<Vec<[u32; 3]>>> {
        let gradients: Vec<_> = models.iter().map(|model| dual_basis(model.edges, self.dimension)).collect();
        let (tolerances, mut spans) = (self.tolerances(models), vec![Bounds::EMPTY; models.len()]);
        let mut is_out_of_line = false;
        for (site, &centre) in sites.iter_mut().zip(centres) {
            let frame = site.frame as usize;
            let offset = sub(centre, models[frame].centre);
            let index =
                [0, 1, 2].map(|k| if k < self.dimension { dot(gradients[frame][k], offset).round() } else { 0.0 });
            let place = (0..3).fold([0.0; 3], |sum, k| step(sum, index[k], models[frame].edges[k]));
            if !(distance(offset, place) <= 2.0 * tolerances[frame] && magnitude(index) < MAX_INDEX) {
                is_out_of_line = true;
                break;
            }
            spans[frame] = spans[frame].union(Bounds { low: index, high: index });
            site.index = index.map(|index| (index + MAX_INDEX) as u32);
        }
        if context.any(is_out_of_line)? {
            return Ok(None);
        }
        let spans = self.agree(spans, Bounds::union, context)?;
        for site in sites {
            let low = spans[site.frame as usize].low;
            site.index = [0, 1, 2].map(|k| site.index[k] - (low[k] + MAX_INDEX) as u32);
        }
        Ok(Some(spans.iter().map(|span| sub(span.high, span.low).map(|steps| steps as u32 + 1)).collect()))
    }
}

/// A lattice wraps along a periodic axis if it reaches from one side of the mesh's `bounds` to the other.
fn periods(
    edges: &[Point],
    counts: [u32; 3],
    bounds: Bounds,
    precision: Precision,
    options: &Options,
) -> Result<[Option<u32>; 3]> {
    let (mut periods, tolerance) = ([None; 3], 2.0 * precision.tolerance(edges));
    for (axis, width) in sub(bounds.high, bounds.low).into_iter().enumerate() {
        if !options.is_periodic(axis) || width <= tolerance {
            continue;
        }
        let is_along = |edge: &Point| (0..3).all(|k| k == axis || edge[k].abs() <= tolerance);
        let Some(along) = edges.iter().position(is_along) else {
            let name = ["x", "y", "z"][axis];
            fail!(
                Options,
                "periodic has {name}, but no rows of cells run along it, so the siac method cannot wrap them"
            )
        };
        periods[along] = Some(counts[along]).filter(|&count| (f64::from(count) + 0.5) * norm(edges[along]) > width);
    }
    Ok(periods)
}
