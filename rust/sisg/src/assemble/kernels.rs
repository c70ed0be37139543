//! Each patch's mass matrices M_e, in the form that is quickest to apply.

use crate::element::Reference;
use crate::element::lanes::{LANES, Lanes, Product, ZERO, add_product, divide, multiply, vectorised};
use crate::space::{Local, Patch};

pub enum Kernel {
    /// M_e = measure (I + 11ᵀ) / (n (n + 1)) on a linear simplex of n nodes.
    Simplex,
    /// M_e = measure times the reference matrix.
    Affine,
    /// M_e = Bᵀ W B, with B the basis at the Gauss points.
    Weighted {
        basis: Product,
        transposed: Product,
        /// [batch][point]
        weights: Vec<Lanes>,
        /// [batch][node]; M_e is scaled by these on both sides. Empty unless the cells are rational.
        rational: Vec<Lanes>,
    },
    /// The lower triangle of M_e, as [batch][entry by rows].
    Packed(Vec<Lanes>),
    /// The Cholesky factor of each polytope's M_e, packed by rows, one after another.
    Factored(Vec<f64>),
}

pub struct CellMasses {
    pub kernel: Kernel,
    /// Each cell's length, area or volume, padded with zeros to whole batches.
    pub measures: Vec<f64>,
    /// `None` for polytopes.
    pub reference: Option<&'static Reference>,
}

impl CellMasses {
    /// Adds M_e v_e to `y` for every cell. `value` takes the cell's slot, the place in it and the local node.
    #[inline(always)]
    pub fn apply(&self, patch: &Patch, value: impl Fn(usize, usize, u16) -> f64, y: &mut Local) {
        let (mut at_points, mut scratch) = (Vec::new(), Vec::new());
        match &self.kernel {
            Kernel::Simplex => {
                let entry = 1.0 / (patch.size * (patch.size + 1)) as f64;
                self.simplices(patch, [entry, entry], value, y);
            }
            Kernel::Affine => self.scaled(patch, &self.reference().mass, &[], value, y),
            Kernel::Weighted { basis, transposed, weights, rational } => {
                let points = weights.len() * LANES / self.measures.len();
                in_batches(patch, value, y, |batch, input, output| {
                    let scales = rational.get(batch * patch.size..).unwrap_or(&[]);
                    multiply(input, scales);
                    basis.apply(input, &mut at_points, &mut scratch);
                    vectorised(
                        #[inline(always)]
                        || multiply(&mut at_points, &weights[batch * points..]),
                    );
                    transposed.apply(&at_points, output, &mut scratch);
                    multiply(output, scales);
                });
            }
            Kernel::Packed(entries) => {
                let count = patch.size * (patch.size + 1) / 2;
                in_batches(patch, value, y, |batch, input, output| {
                    multiply_packed(&entries[batch * count..][..count], input, output)
                });
            }
            Kernel::Factored(factors) => for_each_factor(patch, factors, value, y, multiply_factored),
        }
    }

    /// Adds D_e M_e⁻¹ D_e x_e to `y`. A distorted cell uses the inverse of an undistorted one of its measure.
    pub fn apply_weighted_inverse(&self, patch: &Patch, x: &Local, y: &mut Local) {
        let value = |_, _, node: u16| x[usize::from(node)];
        match &self.kernel {
            Kernel::Simplex => {
                let n = patch.size as f64;
                self.simplices(patch, [4.0 / (n * (n + 1.0)), -4.0 / (n * (n + 1.0) * (n + 1.0))], value, y);
            }
            Kernel::Factored(factors) => for_each_factor(patch, factors, value, y, solve_factored),
            Kernel::Weighted { rational, .. } => {
                self.scaled(patch, &self.reference().weighted_inverse, rational, value, y)
            }
            _ => self.scaled(patch, &self.reference().weighted_inverse, &[], value, y),
        }
    }

    /// Adds D_e v_e to `y`, where D_e is the diagonal of the matrix that the inverse uses.
    #[inline(always)]
    pub fn apply_diagonal(&self, patch: &Patch, mut value: impl FnMut(usize, usize) -> f64, y: &mut Local) {
        if let Kernel::Factored(factors) = &self.kernel {
            let mut rest = &factors[..];
            for slot in 0..patch.cells.len() {
                for (place, &node) in patch.nodes_of(slot).iter().enumerate() {
                    let row = rest.split_off(..=place).expect("each polytope has a factor");
                    y[usize::from(node)] += inner(row, row) * value(slot, place);
                }
            }
            return;
        }
        let diagonal = &self.reference().diagonal;
        for (slot, (nodes, measure)) in patch.nodes.chunks_exact(patch.size).zip(&self.measures).enumerate() {
            for (place, (&node, entry)) in nodes.iter().zip(diagonal).enumerate() {
                y[usize::from(node)] += measure * entry * value(slot, place);
            }
        }
    }

    fn reference(&self) -> &'static Reference {
        self.reference.expect("all but polytopes have a reference cell")
    }

    /// Applies measure (a I + b 11ᵀ).
    #[inline(always)]
    fn simplices(&self, patch: &Patch, entries: [f64; 2], value: impl Fn(usize, usize, u16) -> f64, y: &mut Local) {
        #[inline(always)]
        fn run<const N: usize>(
            nodes: &[u16],
            measures: &[f64],
            [a, b]: [f64; 2],
            value: impl Fn(usize, usize, u16) -> f64,
            y: &mut Local,
        ) {
            for (slot, (nodes, measure)) in nodes.as_chunks::<N>().0.iter().zip(measures).enumerate() {
                let values: [f64; N] = std::array::from_fn(
                    #[inline(always)]
                    |place| value(slot, place, nodes[place]),
                );
                let (own, common) =
                    (measure * a, measure * b * values[1..].iter().fold(values[0], |sum, value| sum + value));
                nodes.iter().zip(values).for_each(|(&node, value)| y[usize::from(node)] += own * value + common);
            }
        }
        match patch.size {
            1 => run::<1>(&patch.nodes, &self.measures, entries, value, y),
            2 => run::<2>(&patch.nodes, &self.measures, entries, value, y),
            3 => run::<3>(&patch.nodes, &self.measures, entries, value, y),
            _ => run::<4>(&patch.nodes, &self.measures, entries, value, y),
        }
    }

    /// Applies the measure times `matrix`, divided on both sides by `rational` if that is not empty.
    #[inline(always)]
    fn scaled(
        &self,
        patch: &Patch,
        matrix: &Product,
        rational: &[Lanes],
        value: impl Fn(usize, usize, u16) -> f64,
        y: &mut Local,
    ) {
        let (measures, mut scratch) = (self.measures.as_chunks::<LANES>().0, Vec::new());
        in_batches(patch, value, y, |batch, input, output| {
            let scales = rational.get(batch * patch.size..).unwrap_or(&[]);
            divide(input, scales);
            matrix.apply(input, output, &mut scratch);
            divide(output, scales);
            vectorised(
                #[inline(always)]
                || output.chunks_mut(1).for_each(|lanes| multiply(lanes, &measures[batch..])),
            );
        });
    }
}

/// Gathers each batch into lanes, lets `kernel` fill its output, and adds that to `y`.
#[inline(always)]
fn in_batches(
    patch: &Patch,
    value: impl Fn(usize, usize, u16) -> f64,
    y: &mut Local,
    mut kernel: impl FnMut(usize, &mut [Lanes], &mut Vec<Lanes>),
) {
    let (mut input, mut output) = (vec![ZERO; patch.size], vec![ZERO; patch.size]);
    for (batch, nodes) in patch.nodes.chunks(patch.size * LANES).enumerate() {
        for (lane, nodes) in (0..LANES).zip(nodes.chunks_exact(patch.size)) {
            for (place, (lanes, &node)) in input.iter_mut().zip(nodes).enumerate() {
                lanes[lane] = value(batch * LANES + lane, place, node);
            }
        }
        kernel(batch, &mut input, &mut output);
        for (lane, nodes) in (0..LANES).zip(nodes.chunks_exact(patch.size)) {
            output.iter().zip(nodes).for_each(|(lanes, &node)| y[usize::from(node)] += lanes[lane]);
        }
    }
}

fn multiply_packed(mut entries: &[Lanes], input: &[Lanes], output: &mut [Lanes]) {
    vectorised(
        #[inline(always)]
        || {
            for (i, own) in input.iter().enumerate() {
                let (row, mut sum) = (entries.split_off(..=i).expect("the triangle is whole"), ZERO);
                for ((entry, other), out) in row[..i].iter().zip(input).zip(output.iter_mut()) {
                    add_product(&mut sum, entry, other);
                    add_product(out, entry, own);
                }
                add_product(&mut sum, &row[i], own);
                output[i] = sum;
            }
        },
    );
}

#[inline(always)]
fn for_each_factor(
    patch: &Patch,
    mut factors: &[f64],
    value: impl Fn(usize, usize, u16) -> f64,
    y: &mut Local,
    kernel: fn(&[f64], &mut [f64], &mut [f64]),
) {
    let (mut values, mut scratch) = (Vec::new(), Vec::new());
    for slot in 0..patch.cells.len() {
        let nodes = patch.nodes_of(slot);
        values.clear();
        values.extend(nodes.iter().enumerate().map(|(place, &node)| value(slot, place, node)));
        scratch.resize(nodes.len(), 0.0);
        kernel(
            factors.split_off(..nodes.len() * (nodes.len() + 1) / 2).expect("each polytope has a factor"),
            &mut values,
            &mut scratch,
        );
        nodes.iter().zip(&values).for_each(|(&node, value)| y[usize::from(node)] += value);
    }
}

fn row_of(factor: &[f64], i: usize) -> &[f64] {
    &factor[i * (i + 1) / 2..][..=i]
}

fn inner(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// v ← L Lᵀ v
fn multiply_factored(factor: &[f64], values: &mut [f64], half: &mut [f64]) {
    half.fill(0.0);
    for (i, value) in values.iter().enumerate() {
        half.iter_mut().zip(row_of(factor, i)).for_each(|(sum, entry)| *sum += entry * value);
    }
    values.iter_mut().enumerate().for_each(|(i, value)| *value = inner(row_of(factor, i), half));
}

/// v ← D (L Lᵀ)⁻¹ D v
fn solve_factored(factor: &[f64], values: &mut [f64], diagonal: &mut [f64]) {
    for i in 0..values.len() {
        let row = row_of(factor, i);
        diagonal[i] = inner(row, row);
        values[i] = (diagonal[i] * values[i] - inner(&row[..i], values)) / row[i];
    }
    for i in (0..values.len()).rev() {
        let row = row_of(factor, i);
        let solved = values[i] / row[i];
        values[..i].iter_mut().zip(row).for_each(|(value, entry)| *value -= entry * solved);
        values[i] = diagonal[i] * solved;
    }
}
