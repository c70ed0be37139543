//! The matrix M + ℓ²K of each cell, with K_ij = ∫ ∇φ_i · ∇φ_j.

use crate::cell_loop::{Basis, Batch, FunctionSpace, Geometry, for_each_batch, lane_element, rule_for};
use crate::element::Rule;
use crate::linalg::triangular::triangle_length;
use crate::memory;
use crate::mesh::Domain;
use crate::simd::{LANES, Lanes, ZERO, add_product, vectorised};

/// The matrices of one block.
pub struct CellMatrices {
    /// The lower triangle of each, by rows, one after another.
    entries: Vec<f64>,
    /// By slot.
    starts: Vec<usize>,
}

impl CellMatrices {
    pub fn new(domain: &Domain, space: &FunctionSpace, index: usize, length: f64) -> Self {
        let block = &space.dofs.blocks[index];
        let sizes = (0..block.cells.len()).map(|slot| triangle_length(block.nodes_of(slot).len()));
        let starts = memory::collect(sizes.clone().scan(0, |next, size| Some(std::mem::replace(next, *next + size))));
        let mut matrices = Self { entries: memory::zeros(sizes.sum()), starts };
        let mut integrator = Integrator::new(domain, space, index, length);
        for_each_batch(block, &domain.source, |batch| {
            // The mass of a polytope that cuts itself counts each of its simplices as positive.
            let is_tangled = block.has_polytopes() && space.tangled.contains(&(batch.cell(0) as u32));
            let in_lanes = integrator.integrate(batch, is_tangled);
            if block.has_polytopes() {
                return matrices.add_simplices(domain, batch, in_lanes);
            }
            for lane in 0..batch.count {
                let own = &mut matrices.entries[matrices.starts[batch.slot(lane)]..];
                own.iter_mut().zip(in_lanes).for_each(|(own, entry)| *own = entry[lane]);
            }
        });
        matrices
    }

    /// Adds the matrices of some of a polytope's simplices to its own.
    fn add_simplices(&mut self, domain: &Domain, batch: &Batch, in_lanes: &[Lanes]) {
        let polytope = domain.source.polytope(batch.cell(0));
        let size = polytope.vertex_count();
        let mut matrix = vec![0.0; size * size];
        for (lane, vertices) in (0..batch.count).filter_map(|lane| Some((lane, batch.vertices(lane)?))) {
            for (i, j) in (0..=polytope.dimension).flat_map(|i| (0..=polytope.dimension).map(move |j| (i, j))) {
                matrix[vertices[i] * size + vertices[j]] += in_lanes[triangle_length(i.max(j)) + i.min(j)][lane];
            }
        }
        let matrix = polytope.on_nodes(matrix);
        let lower = matrix.chunks_exact(polytope.node_count).enumerate().flat_map(|(i, row)| &row[..=i]);
        self.entries[self.starts[batch.slot(0)]..].iter_mut().zip(lower).for_each(|(own, entry)| *own += entry);
    }

    /// The entry between two places of a cell.
    #[inline(always)]
    pub fn get(&self, slot: usize, i: usize, j: usize) -> f64 {
        self.entries[self.starts[slot] + triangle_length(i.max(j)) + i.min(j)]
    }
}

/// Integrates one batch after another.
struct Integrator<'a> {
    rule: Rule,
    geometry: Geometry<'a>,
    basis: Basis<'a>,
    length: f64,
    /// [point][node]: the polynomial's value and its reference derivatives.
    table: Vec<[f64; 4]>,
    weights: Vec<Lanes>,
    inverses: Vec<[[Lanes; 3]; 3]>,
    /// By node, at one point: the function's value and ℓ times its gradient.
    functions: Vec<[Lanes; 4]>,
    /// The lower triangle, by rows.
    matrix: Vec<Lanes>,
}

impl<'a> Integrator<'a> {
    fn new(domain: &'a Domain, space: &FunctionSpace, index: usize, length: f64) -> Self {
        let (block, distortion) = (&space.dofs.blocks[index], space.distortions[index]);
        let element = lane_element(&domain.target().kinds[block.kind]);
        let rule = rule_for(block, domain, distortion, element.degree);
        let basis = Basis::new(domain.target(), block.kind, &rule);
        let tables = [
            Some(&basis.table.values),
            basis.table.slopes.first(),
            basis.table.slopes.get(1),
            basis.table.slopes.get(2),
        ];
        let entry =
            |k: usize| tables.map(|table| table.map_or(0.0, |table| table.entry(k / element.len(), k % element.len())));
        Self {
            geometry: Geometry::new(&domain.source, block.kind, distortion, &rule),
            table: (0..rule.len() * element.len()).map(entry).collect(),
            functions: vec![[ZERO; 4]; element.len()],
            matrix: vec![ZERO; triangle_length(element.len())],
            weights: Vec::new(),
            inverses: Vec::new(),
            rule,
            basis,
            length,
        }
    }

    /// An inverted simplex of a polytope takes mass away unless `ignores_signs`, but never stiffness.
    fn integrate(&mut self, batch: &Batch, ignores_signs: bool) -> &[Lanes] {
        let Self { rule, geometry, basis, length, table, weights, inverses, functions, matrix } = self;
        geometry.enter(batch);
        geometry.weights(batch, rule, weights);
        geometry.inverse_jacobians(inverses);
        inverses.as_flattened_mut().as_flattened_mut().as_flattened_mut().iter_mut().for_each(|entry| {
            // The Jacobian of a tangled cell can vanish at a point, whose weight is then zero too.
            *entry = if entry.is_finite() { *entry * *length } else { 0.0 }
        });
        basis.enter(batch);
        matrix.fill(ZERO);
        let points = weights.iter().zip(inverses.iter().cycle()).zip(table.chunks_exact(functions.len())).enumerate();
        vectorised(
            #[inline(always)]
            || {
                for (q, ((weight, inverse), table)) in points {
                    for (node, (function, &plain)) in functions.iter_mut().zip(table).enumerate() {
                        let [value, slopes @ ..] = basis.function(node, q, plain);
                        *function = [value, ZERO, ZERO, ZERO];
                        for (slope, gradient) in slopes.iter().zip(inverse) {
                            (0..3).for_each(|k| add_product(&mut function[k + 1], slope, &gradient[k]));
                        }
                    }
                    let size = weight.map(f64::abs);
                    add_products(matrix, functions, [if ignores_signs { &size } else { weight }, &size, &size, &size]);
                }
            },
        );
        matrix
    }
}

/// Adds Σ_k weights[k] f_i[k] f_j[k] to each entry of the lower triangle.
#[inline(always)]
fn add_products(mut matrix: &mut [Lanes], functions: &[[Lanes; 4]], weights: [&Lanes; 4]) {
    for (i, own) in functions.iter().enumerate() {
        let mut weighted = [ZERO; 4];
        for k in 0..4 {
            add_product(&mut weighted[k], &own[k], weights[k]);
        }
        let ([a, b, c, d], row) = (weighted, matrix.split_off_mut(..=i).expect("the triangle is whole"));
        for (entry, [value, x, y, z]) in row.iter_mut().zip(functions) {
            let mut sum = *entry;
            for lane in 0..LANES {
                sum[lane] += a[lane] * value[lane] + b[lane] * x[lane] + c[lane] * y[lane] + d[lane] * z[lane];
            }
            *entry = sum;
        }
    }
}
