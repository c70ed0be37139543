//! The fast twin of [`slopes`](super::slopes): the limiter on several cells at once, one in each SIMD lane.

use super::cells::{BATCH, Block, CellBatch};
use super::guess::Surroundings;
use super::slopes::{Around, Limits, clamp};
use super::smoothness::{greater, lesser, smoothness};
use crate::interval::Interval;
use crate::simd::vectorised;

type Lanes = [f64; BATCH];

/// One component on one block.
#[derive(Clone, Copy)]
pub struct Mixer<'a> {
    /// By cell.
    pub values: &'a [f64],
    /// By local node.
    pub nodes: &'a [Surroundings],
    pub limits: Limits,
}

impl Mixer<'_> {
    /// Adds each cell's weighted, limited values to the `sums` of its nodes. Returns `false`, and does nothing,
    /// unless the cells are all of one common size.
    pub fn add_block(self, block: &Block, sums: &mut [f64]) -> bool {
        match block.uniform_size() {
            Some(3) => self.add_batches::<3>(block, sums),
            Some(4) => self.add_batches::<4>(block, sums),
            Some(6) => self.add_batches::<6>(block, sums),
            Some(8) => self.add_batches::<8>(block, sums),
            _ => return false,
        }
        true
    }

    fn add_batches<const N: usize>(self, block: &Block, sums: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                block.for_each_batch::<N>(
                    #[inline(always)]
                    |batch| {
                        let values = batch.indices.map(|cell| self.values[cell as usize]);
                        let shares = balanced_shares(&batch.weights, &values, &self.allowed_slopes(batch, &values));
                        for (lane, nodes) in batch.nodes.iter().enumerate().take(batch.count) {
                            (0..N).for_each(|place| sums[usize::from(nodes[place])] += shares[place][lane]);
                        }
                    },
                )
            },
        )
    }

    /// [place][lane]
    #[inline(always)]
    fn allowed_slopes<const N: usize>(&self, batch: &CellBatch<N>, values: &Lanes) -> [Lanes; N] {
        let [mut guesses, mut lows, mut highs, mut slopes] = [[[0.0; BATCH]; N]; 4];
        let mut arounds = [Around::NOTHING; BATCH];
        for (lane, locals) in batch.nodes.iter().enumerate() {
            for place in 0..N {
                let node = &self.nodes[usize::from(locals[place])];
                let range = node.spans.range();
                (guesses[place][lane], lows[place][lane], highs[place][lane]) = (node.guess, range.low, range.high);
            }
            arounds[lane] = Around::of(locals, self.nodes);
        }
        let [mut means, mut measures, mut smooth] = [[0.0; BATCH]; 3];
        for (weights, guesses) in batch.weights.iter().zip(&guesses) {
            for lane in 0..BATCH {
                means[lane] += weights[lane] * guesses[lane];
                measures[lane] += weights[lane];
            }
        }
        for lane in 0..BATCH {
            means[lane] /= measures[lane];
            smooth[lane] = smoothness(arounds[lane].roughness(self.limits.whole));
        }
        for place in 0..N {
            for lane in 0..BATCH {
                let wanted = guesses[place][lane] - means[lane];
                let strict = clamp(wanted, values[lane], Interval { low: lows[place][lane], high: highs[place][lane] });
                slopes[place][lane] = clamp(strict + smooth[lane] * (wanted - strict), values[lane], self.limits.hard);
            }
        }
        slopes
    }
}

/// Each weight times the value and the slope there, once the slope's mean is zero again. All are [place][lane].
#[inline(always)]
fn balanced_shares<const N: usize>(weights: &[Lanes; N], values: &Lanes, slopes: &[Lanes; N]) -> [Lanes; N] {
    let [mut above, mut below] = [[0.0; BATCH]; 2];
    for place in 0..N {
        for lane in 0..BATCH {
            let share = weights[place][lane] * slopes[place][lane];
            above[lane] += greater(share, 0.0);
            below[lane] -= lesser(share, 0.0);
        }
    }
    // The factors for the shares above and below zero.
    let [mut up, mut down] = [[0.0; BATCH]; 2];
    for lane in 0..BATCH {
        let factor = lesser(above[lane], below[lane]) / greater(greater(above[lane], below[lane]), f64::MIN_POSITIVE);
        up[lane] = if above[lane] > below[lane] { factor } else { 1.0 };
        down[lane] = if above[lane] > below[lane] { 1.0 } else { factor };
    }
    let mut shares = [[0.0; BATCH]; N];
    for place in 0..N {
        for lane in 0..BATCH {
            let (weight, slope) = (weights[place][lane], slopes[place][lane]);
            let factor = if weight * slope > 0.0 { up[lane] } else { down[lane] };
            shares[place][lane] = weight * (values[lane] + factor * slope);
        }
    }
    shares
}

#[cfg(test)]
mod tests {
    use super::super::cells::CellSet;
    use super::super::slopes::{Slope, balance, find_slopes};
    use super::super::smoothness::Spans;
    use super::*;
    use crate::element::Shape;
    use crate::operator::NodeWeights;
    use crate::parallel::Threads;
    use crate::testing::{TestMesh, assert_close, noise, with_context};

    #[test]
    fn batches_equal_limiting_cell_by_cell() {
        for shape in [Shape::Triangle, Shape::Quad, Shape::Tet, Shape::Wedge, Shape::Hex] {
            let mesh = TestMesh::cube(shape, 3, 0.2);
            let (_, space, weights) = with_context(|context| mesh.space::<NodeWeights>(None, context));
            let block = &CellSet::new(&space.dofs, &weights, &Threads::new(Some(1))).blocks[0];
            // The figures make some cells smooth, some rough and some in between, and reach the hard bounds.
            let values: Vec<f64> = noise(mesh.cell_count(), 1).iter().map(|x| 0.5 + 0.1 * x).collect();
            let nodes = block.gather(|node| {
                let [a, b, c]: [f64; 3] = noise(3, node as u64 + 2).try_into().unwrap();
                let spans = Spans::new(Interval { low: 0.3 + 0.1 * a, high: 0.7 }, Interval::of([0.0, 0.025 * b]));
                Surroundings { guess: 0.5 + c, spans, on_rim: [0.1 * b.abs(), f64::from(a > 0.8)] }
            });
            let limits = Limits::new(Interval { low: 0.1, high: 0.9 });
            let [mut fast, mut plain] = [0, 1].map(|_| vec![0.0; nodes.len()]);
            assert!(Mixer { values: &values, nodes: &nodes, limits }.add_block(block, &mut fast));
            block.for_each(|cell| {
                let mut slopes = vec![Slope::default(); cell.nodes.len()];
                find_slopes(cell, values[cell.index], &nodes, limits, &mut slopes);
                balance(cell, &mut slopes);
                for place in cell.places() {
                    plain[cell.node(place)] += cell.weight(place) * (values[cell.index] + slopes[place].allowed);
                }
            });
            assert_close(&fast, &plain, 1e-15);
        }
    }
}
