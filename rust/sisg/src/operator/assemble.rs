//! Integrates the mass matrices of one block.

use std::sync::{Arc, OnceLock};

use super::kernels::{CellMasses, Kernel};
use super::pinched::{PINCHED_DENSITY, Pinched};
use super::trilinear::Trilinear;
use crate::cell_loop::{Basis, BlockIntegrals, BlockVector, Distortion, Survey, rule_for, total};
use crate::element::{Element, Matrix, Product, Rule, Shape};
use crate::linalg::triangular::triangle_length;
use crate::memory;
use crate::mesh::Domain;
use crate::pack::{self, Pack};
use crate::simd::{LANES, Lanes, divide};
use crate::space::CellBlock;

/// Above this many nodes, forming a matrix costs more than all its uses save.
const MOST_STORED_NODES: usize = 56;

impl BlockIntegrals for CellMasses {
    const NAME: &str = "the mass matrix";

    fn bytes(block: &CellBlock, domain: &Domain, distortion: Distortion) -> f64 {
        let numbers = match domain.target().kinds[block.kind].element {
            // The two matrices in single precision take as much as the factor.
            None => 2 * factor_entries(block),
            Some(_) if distortion == Distortion::Affine => block.cells.len(),
            Some(element) => {
                let points = (element.degree + distortion.added_degree() / 2 + 1).pow(element.dimension() as u32);
                let tables = if element.is_product() { 0 } else { 2 * points * element.len() };
                let per_cell = if is_worth_storing(element, points) { triangle_length(element.len()) } else { points };
                tables + block.cells.len() * per_cell
            }
        };
        8.0 * numbers as f64
    }

    fn integrate(block: &CellBlock, domain: &Domain, distortion: Distortion) -> (Self, Survey) {
        let Some(element) = domain.target().kinds[block.kind].element else { return of_polytopes(block, domain) };
        if distortion != Distortion::Affine {
            return of_distorted_cells(block, domain, distortion, element);
        }
        let survey = Survey::of_affine(block, &domain.source);
        let kernel = if element.is_linear_simplex() { Kernel::Simplex } else { Kernel::Affine };
        (masses_of(element, kernel, &survey, 1.0), survey)
    }

    fn add_lumped_mass(&self, block: &CellBlock, y: &mut BlockVector) {
        let y = pack::of_one_mut(y).try_into().expect("the length is kept");
        self.apply(block, 1.0, |_, _, _| Pack([1.0]), y);
    }
}

fn masses_of(element: &'static Element, kernel: Kernel, survey: &Survey, least_density: f64) -> CellMasses {
    CellMasses {
        kernel,
        measures: survey.measures.clone(),
        is_trilinear: is_trilinear(element),
        reference: Some(element.reference()),
        pinched: Pinched::default(),
        least_density,
    }
}

fn is_trilinear(element: &Element) -> bool {
    element.key == Element::linear(Shape::Hex).key
}

/// Whether a cell's matrix is quicker to apply than its basis at so many Gauss points.
fn is_worth_storing(element: &Element, points: usize) -> bool {
    element.len() <= MOST_STORED_NODES && (!element.is_product() || triangle_length(element.len()) <= points)
}

fn of_distorted_cells(
    block: &CellBlock,
    domain: &Domain,
    distortion: Distortion,
    element: &'static Element,
) -> (CellMasses, Survey) {
    let rule = rule_for(block, domain, distortion, 0);
    let mut basis = Basis::new(domain.target(), block.kind, &rule);
    let (batches, values) = (block.cells.len().div_ceil(LANES), &basis.table.values);
    // `integrator` takes the weights of the rule's points to what the kernel stores, unless it stores those.
    let is_polynomial = basis.rational.is_none();
    let (mut kernel, integrator) = if is_polynomial && is_trilinear(element) {
        (Kernel::Trilinear(Trilinear::with_capacity(batches)), Some(Trilinear::integrator(values)))
    } else if is_polynomial && is_worth_storing(element, rule.len()) {
        let entries = memory::with_capacity(batches * triangle_length(element.len()));
        (Kernel::Stored(entries), Some(pair_products(values, element.len(), rule.len())))
    } else {
        let (basis, transposed) = (values.clone(), values.map(Matrix::transposed));
        let weights = memory::with_capacity(batches * rule.len());
        (Kernel::Weighted { basis, transposed, weights, rational: Vec::new() }, None)
    };

    // At higher degrees a cell's true inverse takes too long to form.
    let (may_be_pinched, mut pinched) = (element.degree == 1 && integrator.is_some(), Pinched::default());
    let (mut least_density, mut integrated, mut scratch) = (1.0_f64, Vec::new(), Vec::new());
    let survey = Survey::of_elements(block, &domain.source, distortion, &rule, |batch, weights, measure| {
        basis.enter(batch);
        if let (Some(denominator), Kernel::Weighted { rational, .. }) = (&basis.rational, &mut kernel) {
            rational.extend(make_rational(weights, measure, &denominator.at_points, &denominator.at_nodes[0]));
        }
        if let Some(integrator) = &integrator {
            integrator.apply(weights, &mut integrated, &mut scratch);
        }
        let least = least_jacobian(weights, &rule);
        for lane in 0..batch.count {
            let density = least[lane] / measure[lane];
            let mass = |i: usize, j: usize| match kernel {
                Kernel::Trilinear(_) => integrated[Trilinear::moment_of(i, j)][lane],
                _ => integrated[triangle_length(i) + j][lane],
            };
            let is_pinched = may_be_pinched && density < PINCHED_DENSITY;
            if !(is_pinched && pinched.push(batch.slot(lane), measure[lane], element.reference(), mass)) {
                least_density = least_density.min(density);
            }
        }
        match &mut kernel {
            Kernel::Trilinear(moments) => moments.push(&integrated, measure),
            Kernel::Stored(entries) => entries.extend_from_slice(&integrated),
            Kernel::Weighted { weights: stored, .. } => stored.extend_from_slice(weights),
            Kernel::Simplex | Kernel::Affine | Kernel::Factored { .. } => unreachable!("none of these was chosen"),
        }
    });
    (CellMasses { pinched, ..masses_of(element, kernel, &survey, least_density) }, survey)
}

/// Divides `weights` by the square of a rational basis's denominator, and returns the factor of each node.
fn make_rational(weights: &mut [Lanes], measure: &Lanes, at_points: &[Lanes], at_nodes: &[Lanes]) -> Vec<Lanes> {
    divide(weights, at_points);
    divide(weights, at_points);
    // The preconditioner assumes that the weights add up to the measure, so the excess moves to the nodes.
    let sum = total(weights);
    let excess: Lanes = std::array::from_fn(|lane| if sum[lane] > 0.0 { sum[lane] / measure[lane] } else { 1.0 });
    weights.chunks_mut(1).for_each(|weight| divide(weight, &[excess]));
    at_nodes.iter().map(|factor| std::array::from_fn(|lane| factor[lane] * excess[lane].sqrt())).collect()
}

/// The measure that each lane's cell would have if its Jacobian were at its least throughout.
fn least_jacobian(weights: &[Lanes], rule: &Rule) -> Lanes {
    let reference_measure: f64 = rule.weights.iter().sum();
    let mut least = [f64::INFINITY; LANES];
    for (weight, plain) in weights.iter().zip(&rule.weights) {
        let inverse = reference_measure / plain;
        for (least, density) in least.iter_mut().zip(weight.map(|weight| weight * inverse)) {
            *least = if density < *least { density } else { *least };
        }
    }
    least
}

/// φ_i φ_j, as [lower triangle by rows][point].
fn pair_products(values: &Product, nodes: usize, points: usize) -> Product {
    let values = Matrix::from_fn(nodes, points, |node, q| values.entry(q, node));
    let pairs: Vec<[usize; 2]> = (0..nodes).flat_map(|i| (0..=i).map(move |j| [i, j])).collect();
    let product = |pair: usize, q: usize| {
        let [i, j] = pairs[pair];
        values.row(i)[q] * values.row(j)[q]
    };
    Matrix::from_fn(pairs.len(), points, product).into()
}

fn factor_entries(block: &CellBlock) -> usize {
    (0..block.cells.len()).map(|slot| triangle_length(block.nodes_of(slot).len())).sum()
}

fn of_polytopes(block: &CellBlock, domain: &Domain) -> (CellMasses, Survey) {
    let (mut factors, mut measures) = (memory::with_capacity(factor_entries(block)), Vec::new());
    let mut survey = Survey::default();
    for &cell in &block.cells {
        let polytope = domain.source.polytope(cell as usize);
        measures.push(polytope.weighted_measure());
        let fallback = || polytope.tangled_mass_factor().inspect(|_| survey.tangled.push(cell));
        match (!polytope.is_flat()).then(|| polytope.mass_factor().or_else(fallback)).flatten() {
            Some(factor) => factors.extend(factor),
            None => survey.flat.push(cell),
        }
    }
    survey.measures = Arc::new(measures);
    let (kernel, measures) = (Kernel::Factored { factors, batches: OnceLock::new() }, survey.measures.clone());
    let pinched = Pinched::default();
    (CellMasses { kernel, measures, is_trilinear: false, reference: None, pinched, least_density: 1.0 }, survey)
}
