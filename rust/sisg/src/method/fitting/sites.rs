//! A cell as the fit sees it: its shape, and where its data lies.

use serde::{Deserialize, Serialize};

use super::moments::Moments;
use super::monomials::PAIRS;
use crate::cell_loop::FunctionSpace;
use crate::hash::mix;
use crate::lists::Lists;
use crate::memory;
use crate::parallel::Threads;
use crate::point::{Point, ring_normal, scale, step, sub, unit};
use crate::source::{Representation, SourceField, WeightedPoint, for_each_cloud};
use crate::topology::{Image, Key, Merged};

/// A point or Gauss value of one cell.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Datum {
    pub position: Point,
    pub tuple: u32,
    /// Its weight in the sum of squares. Only [samples](super::key::Data::Samples) have another than one.
    pub weight: f64,
    /// What its copies share; [`UNIQUE`] if it can have none.
    pub name: Key,
}

/// What a rank tells another about a cell. Its parts are those of [`Sites`].
#[derive(Serialize, Deserialize)]
pub struct Parcel {
    pub moments: Moments,
    pub tuple: u32,
    pub direction: Option<Point>,
    /// Corners first.
    pub nodes: Vec<Image>,
    /// The positions of the corners.
    pub corners: Vec<Point>,
    pub data: Vec<Datum>,
    pub cloud: Vec<WeightedPoint>,
}

/// All by cell: this rank's in the order of their blocks, then those imported.
pub struct Sites {
    pub moments: Vec<Moments>,
    /// The tuple of cell data.
    pub tuples: Vec<u32>,
    /// A curve's tangent or a surface's normal. Empty for other cells.
    pub directions: Vec<Point>,
    /// Point or Gauss values. Empty for cell data.
    pub data: Lists<Datum>,
    /// For means of cubics and above: a rule relative to the centroid, with weights that add up to one. Otherwise empty.
    clouds: Lists<WeightedPoint>,
}

/// The name of a sample without copies.
pub const UNIQUE: Key = Key::MAX;

/// The name of the samples at an image. Each lap adds a large number, so a name can be shifted further.
pub fn name_of(image: Image) -> Key {
    let laps = image.laps.into_iter().zip(1..).map(|(lap, axis)| (lap as u64).wrapping_mul(mix(axis)));
    laps.fold(image.origin, u64::wrapping_add)
}

/// The blocks that each thread describes before their lists join the others, so that few are held twice.
const BLOCKS_PER_STEP: usize = 4;

/// One block's share of the [`Sites`].
struct BlockSites<'a> {
    moments: &'a mut [Moments],
    tuples: &'a mut [u32],
    directions: &'a mut [Point],
    data: Lists<Datum>,
    clouds: Lists<WeightedPoint>,
}

impl Sites {
    /// This rank's cells, for fits of `degree`. `names` identifies the points that point data lives on.
    pub fn new(input: SourceField, space: &FunctionSpace, names: &Merged, degree: usize, threads: &Threads) -> Self {
        let blocks = &space.dofs.blocks;
        let count = blocks.iter().map(|block| block.cells.len()).sum();
        let mut all = Self {
            moments: memory::zeros(count),
            tuples: memory::zeros(count),
            directions: memory::zeros(if matches!(space.dimension, 1 | 2) { count } else { 0 }),
            data: Lists::default(),
            clouds: Lists::default(),
        };
        let (mut moments, mut tuples, mut directions) =
            (&mut all.moments[..], &mut all.tuples[..], &mut all.directions[..]);
        let mut shares = blocks.iter().enumerate().map(|(index, block)| {
            let own = ..block.cells.len();
            let share = BlockSites {
                moments: moments.split_off_mut(own).unwrap_or_default(),
                tuples: tuples.split_off_mut(own).unwrap_or_default(),
                directions: directions.split_off_mut(own).unwrap_or_default(),
                data: Lists::default(),
                clouds: Lists::default(),
            };
            (index, share)
        });
        while shares.len() > 0 {
            let step = shares.by_ref().take(BLOCKS_PER_STEP * threads.count());
            for block in threads.map(step, |(index, share)| share.described(input, space, names, index, degree)) {
                (0..block.data.len()).for_each(|slot| all.data.push(block.data.get(slot).iter().copied()));
                (0..block.clouds.len()).for_each(|slot| all.clouds.push(block.clouds.get(slot).iter().copied()));
            }
        }
        all
    }

    pub fn data(&self, cell: u32) -> &[Datum] {
        if self.data.len() == 0 { &[] } else { self.data.get(cell as usize) }
    }

    pub fn cloud(&self, cell: u32) -> &[WeightedPoint] {
        if self.clouds.len() == 0 { &[] } else { self.clouds.get(cell as usize) }
    }

    /// Adds imported cells.
    pub fn extend(&mut self, parcels: Vec<Parcel>) {
        memory::reserve(&mut self.moments, parcels.len());
        memory::reserve(&mut self.tuples, parcels.len());
        for parcel in parcels {
            self.moments.push(parcel.moments);
            self.tuples.push(parcel.tuple);
            if let Some(direction) = parcel.direction {
                memory::reserve(&mut self.directions, 1);
                self.directions.push(direction);
            }
            // Where this rank has no such lists, it needs them only if it has no cells of its own.
            if self.data.len() + 1 == self.moments.len() {
                self.data.push(parcel.data);
            }
            if self.clouds.len() + 1 == self.moments.len() {
                self.clouds.push(parcel.cloud);
            }
        }
    }
}

impl BlockSites<'_> {
    /// Fills in the cells of the block with this `index`.
    fn described(
        mut self,
        input: SourceField,
        space: &FunctionSpace,
        names: &Merged,
        index: usize,
        degree: usize,
    ) -> Self {
        let (domain, block, target) = (input.domain, &space.dofs.blocks[index], input.domain.target());
        // Gauss points give no measure of their cell, so its corners do.
        let is_gauss = matches!(input.representation, Representation::Gauss(_)) && !block.has_polytopes();
        let (mut ring, mut corner_cloud) = (Vec::new(), Vec::new());
        for_each_cloud(input, space, index, degree.max(2), |slot, cloud| {
            let cell = block.cells[slot] as usize;
            if is_gauss || !self.directions.is_empty() {
                ring.clear();
                ring.extend(target.corners(cell).map(|point| target.points[point as usize]));
                corner_cloud.clear();
                corner_cloud.extend(ring.iter().filter(|_| is_gauss).map(|&at| WeightedPoint { at, weight: 1.0 }));
            }
            if let Some(direction) = self.directions.get_mut(slot) {
                *direction = unit(if space.dimension == 1 { sub(ring[1], ring[0]) } else { ring_normal(&ring) });
            }
            self.moments[slot] = moments(if is_gauss { &corner_cloud } else { cloud });
            self.tuples[slot] = domain.source.source(cell) as u32;
            let centroid = self.moments[slot].centroid;
            match input.representation {
                Representation::Cell if degree > 2 => {
                    let measure: f64 = cloud.iter().map(|point| point.weight).sum();
                    let relative = |point: &WeightedPoint| WeightedPoint {
                        at: sub(point.at, centroid),
                        weight: point.weight / measure,
                    };
                    self.clouds.push(cloud.iter().map(relative));
                }
                Representation::Cell => {}
                Representation::Nodal { cells, .. } => self.data.push(cells.nodes(cell).iter().map(|&tuple| Datum {
                    position: cells.points[tuple as usize],
                    tuple,
                    weight: 1.0,
                    name: name_of(names.image(tuple)),
                })),
                Representation::Gauss(data) => {
                    let tuples = data.tuples(domain, cell).unwrap_or_default().enumerate();
                    self.data.push(tuples.map(|(q, tuple)| Datum {
                        position: if is_gauss { cloud[q].at } else { centroid },
                        tuple: tuple as u32,
                        weight: 1.0,
                        name: UNIQUE,
                    }));
                }
            }
        });
        self
    }
}

fn moments(cloud: &[WeightedPoint]) -> Moments {
    // Distances from a point of the cell keep their digits.
    let near = cloud.first().map_or([0.0; 3], |point| point.at);
    let (mut measure, mut first, mut second) = (0.0_f64, [0.0; 3], [0.0; 6]);
    for &WeightedPoint { at, weight } in cloud {
        let offset = sub(at, near);
        measure += weight;
        first = step(first, weight, offset);
        (0..6).for_each(|k| second[k] += weight * offset[PAIRS[k][0]] * offset[PAIRS[k][1]]);
    }
    let (share, middle) = (measure.recip(), scale(measure.recip(), first));
    let spread = std::array::from_fn(|k| share * second[k] - middle[PAIRS[k][0]] * middle[PAIRS[k][1]]);
    Moments { centroid: step(near, 1.0, middle), spread }
}
