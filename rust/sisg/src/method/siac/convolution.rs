//! The convolution along one axis, on all cells of a rank.
//!
//! Each cell holds a grid of values. A pass takes those along its fastest index from Gauss points to nodes,
//! and makes that index the slowest. So after a pass along each axis the indices are in their first order.

use hashbrown::HashMap;

use super::kernel::{Kernel, Room};
use super::rows::Rows;
use crate::parallel::{CHUNK, Threads};
use crate::simd::vectorised;

/// More than the cells that a room has on one side.
const SIDE: usize = 16;

/// The weights that have been needed so far, for the `nodes` of a cell along an axis.
pub struct Stencils {
    nodes: usize,
    /// For a window, of shape [cell][Gauss point][node], with the nodes padded to a SIMD width.
    weights: HashMap<(Kernel, Room), Vec<f64>>,
}

/// What one pass reads.
struct Pass<'a> {
    rows: &'a Rows,
    /// The window and its weights, by room.
    stencils: [[(Room, &'a [f64]); SIDE]; SIDE],
    /// [slot][line][Gauss point]
    input: &'a [f64],
    /// The lines of points along the axis in each cell.
    lines: usize,
    /// What the kernel gives for the constant one.
    of_one: f64,
}

impl Stencils {
    pub fn new(nodes: usize) -> Self {
        Self { nodes, weights: HashMap::new() }
    }

    fn padded_nodes(&self) -> usize {
        if self.nodes == 2 { 2 } else { self.nodes.next_multiple_of(4) }
    }

    fn build(&mut self, kernel: Kernel, window: Room) {
        let (nodes, padded) = (self.nodes, self.padded_nodes());
        self.weights.entry((kernel, window)).or_insert_with(|| {
            let mut all = vec![0.0; window.cells() * (kernel.degree + 1) * padded];
            for node in 0..nodes {
                let weights = kernel.weights(window, node as f64 / (nodes - 1) as f64);
                all[node..].iter_mut().step_by(padded).zip(weights).for_each(|(entry, weight)| *entry = weight);
            }
            all
        });
    }

    /// Takes `input`, of shape [slot][line][Gauss point] and with its copies, to `output` of shape [slot][node][line].
    pub fn convolve(
        &mut self,
        kernel: Kernel,
        rows: &Rows,
        lines: usize,
        input: &[f64],
        output: &mut [f64],
        threads: &Threads,
    ) {
        rows.distinct_rooms.iter().for_each(|&room| self.build(kernel, kernel.window(room)));
        let mut stencils = [[(Room::default(), &[][..]); SIDE]; SIDE];
        for &room in &rows.distinct_rooms {
            let window = kernel.window(room);
            stencils[usize::from(room.before)][usize::from(room.after)] = (window, &self.weights[&(kernel, window)]);
        }
        let pass = Pass { rows, stencils, input, lines, of_one: f64::from(kernel.derivative == 0) };
        // With the counts known the sums unroll, and the weights stay in registers.
        let run = match kernel.degree {
            0 => Pass::with_nodes::<1>(self.padded_nodes()),
            1 => Pass::with_nodes::<2>(self.padded_nodes()),
            2 => Pass::with_nodes::<3>(self.padded_nodes()),
            3 => Pass::with_nodes::<4>(self.padded_nodes()),
            _ => Pass::with_nodes::<5>(self.padded_nodes()),
        };
        let size = self.nodes * lines;
        let cells = CHUNK.div_ceil(size);
        threads
            .map(output.chunks_mut(cells * size).enumerate(), |(index, chunk)| run(&pass, index * cells, size, chunk));
    }
}

impl Pass<'_> {
    fn with_nodes<const POINTS: usize>(padded_nodes: usize) -> fn(&Self, usize, usize, &mut [f64]) {
        match padded_nodes {
            2 => Self::run::<POINTS, 2>,
            4 => Self::run::<POINTS, 4>,
            8 => Self::run::<POINTS, 8>,
            _ => Self::run::<POINTS, 12>,
        }
    }

    /// Fills `output` with the results of the cells from `first` on, each of `size` numbers.
    fn run<const POINTS: usize, const NODES: usize>(&self, first: usize, size: usize, output: &mut [f64]) {
        let (input, lines) = (self.input.as_chunks::<POINTS>().0, self.lines);
        let mut sums = vec![[0.0; NODES]; lines];
        vectorised(
            #[inline(always)]
            || {
                for (slot, output) in (first..).zip(output.chunks_exact_mut(size)) {
                    let room = self.rows.rooms[slot];
                    let (window, weights) = self.stencils[usize::from(room.before)][usize::from(room.after)];
                    let (own, weights) = (&input[slot * lines..][..lines], weights.as_chunks::<NODES>().0);
                    sums.fill([0.0; NODES]);
                    for (&other, weights) in self.rows.around(slot, window).iter().zip(weights.as_chunks::<POINTS>().0)
                    {
                        let (values, weights) = (&input[other as usize * lines..][..lines], *weights);
                        for ((sum, values), own) in sums.iter_mut().zip(values).zip(own) {
                            let mut total = *sum;
                            for point in 0..POINTS {
                                // Differences keep constants exact, and the digits of a field with a large offset.
                                let difference = values[point] - own[0];
                                total = std::array::from_fn(|node| total[node] + weights[point][node] * difference);
                            }
                            *sum = total;
                        }
                    }
                    for (node, output) in output.chunks_exact_mut(lines).enumerate().take(NODES) {
                        for ((output, sum), own) in output.iter_mut().zip(&sums).zip(own) {
                            *output = sum[node] + self.of_one * own[0];
                        }
                    }
                }
            },
        );
    }
}
