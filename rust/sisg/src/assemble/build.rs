//! Integrates the mass matrices of one patch.

use super::basis::Basis;
use super::batch::{for_each_batch, lane_element};
use super::distortion::Distortion;
use super::geometry::Geometry;
use super::kernels::{CellMasses, Kernel};
use super::trilinear::Trilinear;
use super::validity::{is_flat, tangled_lanes};
use crate::element::lanes::{LANES, Lanes, Matrix, Product, ZERO, add_product, divide};
use crate::element::{Element, Rule, Shape};
use crate::mesh::Domain;
use crate::point::{cross, dot, norm, sub};
use crate::space::Patch;

/// Above this many nodes, forming a matrix costs more than all its uses save.
const MOST_PACKED_NODES: usize = 56;

pub struct Assembled {
    pub masses: CellMasses,
    /// The least of det J over its mean in any cell: M_e is at least this times an undistorted cell's.
    pub least_density: f64,
    pub flat: Vec<u32>,
    pub tangled: Vec<u32>,
}

/// The rule for products of a target and a source function on these cells.
pub fn rule_for(patch: &Patch, domain: &Domain, distortion: Distortion, source_degree: usize) -> Rule {
    let target = lane_element(&domain.target().kinds[patch.kind]);
    let other = if distortion == Distortion::Affine { source_degree } else { source_degree.max(target.degree) };
    Rule::new(target.shape, target.degree + other + distortion.added_degree())
}

fn packs(element: &Element, points: usize) -> bool {
    let n = element.len();
    n <= MOST_PACKED_NODES && (!element.is_product() || n * (n + 1) / 2 <= points)
}

/// About the memory that [`assemble`] keeps.
pub fn bytes(patch: &Patch, domain: &Domain, distortion: Distortion) -> f64 {
    let triangle = |n: usize| n * (n + 1) / 2;
    let numbers = match domain.target().kinds[patch.kind].element {
        None => (0..patch.cells.len()).map(|slot| triangle(patch.nodes_of(slot).len())).sum(),
        Some(_) if distortion == Distortion::Affine => patch.cells.len(),
        Some(element) => {
            let points = (element.degree + distortion.added_degree() / 2 + 1).pow(element.dimension() as u32);
            let tables = if element.is_product() { 0 } else { 2 * points * element.len() };
            tables + patch.cells.len() * if packs(element, points) { triangle(element.len()) } else { points }
        }
    };
    8.0 * numbers as f64
}

pub fn assemble(patch: &Patch, domain: &Domain, distortion: Distortion) -> Assembled {
    let Some(element) = domain.target().kinds[patch.kind].element else { return assemble_polytopes(patch, domain) };
    let affine = distortion == Distortion::Affine;
    if affine && element.is_linear_simplex() {
        return assemble_simplices(patch, domain, element);
    }
    let rule = if affine { Rule::new(element.shape, 0) } else { rule_for(patch, domain, distortion, 0) };
    let mut geometry = Geometry::new(&domain.source, patch.kind, distortion, &rule);
    let corner_rule = Rule::nodes_of(Element::linear(element.shape));
    let mut at_corners = (!affine).then(|| Geometry::new(&domain.source, patch.kind, distortion, &corner_rule));
    let mut basis = Basis::new(domain.target(), patch.kind, &rule);
    let is_trilinear = element.key == Element::linear(Shape::Hex).key;
    let products = match &basis.table.values {
        _ if affine || basis.rational.is_some() => None,
        values if is_trilinear => Some(Trilinear::integrator(values)),
        values => packs(element, rule.len()).then(|| pair_products(values, element, &rule)),
    };

    let (batches, reference_measure) = (patch.cells.len().div_ceil(LANES), rule.weights.iter().sum::<f64>());
    let mut trilinear = (is_trilinear && products.is_some()).then(|| Trilinear::with_capacity(batches));
    let stored = match &products {
        _ if affine || trilinear.is_some() => 0,
        Some(products) => products.0[0].rows,
        None => rule.len(),
    };
    let (mut measures, mut data, mut rational) =
        (Vec::with_capacity(batches * LANES), Vec::with_capacity(batches * stored), Vec::new());
    let (mut least_density, mut flat, mut tangled) = (1.0_f64, Vec::new(), Vec::new());
    let (mut weights, mut packed, mut scratch) = (Vec::new(), Vec::new(), Vec::new());
    for_each_batch(patch, &domain.source, |batch| {
        geometry.enter(batch);
        geometry.weights(batch, &rule, &mut weights);
        let measure = total(&weights);
        measures.extend(measure);
        flat.extend(
            (0..batch.count)
                .filter(|&lane| is_flat(geometry.tangents(0, lane), geometry.dimension, measure[lane]))
                .map(|lane| batch.cell(lane) as u32),
        );
        let Some(at_corners) = &mut at_corners else { return };
        at_corners.enter(batch);
        tangled.extend(tangled_lanes([&geometry, at_corners], batch).map(|lane| batch.cell(lane) as u32));
        basis.enter(batch);
        if let Some(denominator) = &basis.rational {
            (0..2).for_each(|_| divide(&mut weights, &denominator.at_points));
            // Scaled so that the weights still add up to the measure, as the preconditioner assumes.
            let sum = total(&weights);
            let excess: Lanes =
                std::array::from_fn(|lane| if sum[lane] > 0.0 { sum[lane] / measure[lane] } else { 1.0 });
            weights.chunks_mut(1).for_each(|weight| divide(weight, &[excess]));
            rational.extend(
                denominator.at_nodes[0]
                    .iter()
                    .map(|w| -> Lanes { std::array::from_fn(|lane| w[lane] * excess[lane].sqrt()) }),
            );
        }
        let mut least = [f64::INFINITY; LANES];
        for (weight, plain) in weights.iter().zip(&rule.weights) {
            let inverse = reference_measure / plain;
            for (least, density) in least.iter_mut().zip(weight.map(|weight| weight * inverse)) {
                *least = if density < *least { density } else { *least };
            }
        }
        least_density = (0..batch.count).map(|lane| least[lane] / measure[lane]).fold(least_density, f64::min);
        if let Some(products) = &products {
            products.apply(&weights, &mut packed, &mut scratch);
        }
        match &mut trilinear {
            Some(trilinear) => trilinear.push(&packed, &measure),
            None => data.extend_from_slice(if products.is_some() { &packed } else { &weights }),
        }
    });
    let kernel = match (trilinear, products) {
        _ if affine => Kernel::Affine,
        (Some(trilinear), _) => Kernel::Trilinear(trilinear),
        (_, Some(_)) => Kernel::Packed(data),
        (_, None) => Kernel::Weighted {
            transposed: basis.table.values.map(Matrix::transposed),
            basis: basis.table.values,
            weights: data,
            rational,
        },
    };
    Assembled {
        masses: CellMasses { kernel, measures, is_trilinear, reference: Some(element.reference()) },
        least_density,
        flat,
        tangled,
    }
}

fn total(weights: &[Lanes]) -> Lanes {
    let mut sum = ZERO;
    weights.iter().for_each(|weight| add_product(&mut sum, weight, &[1.0; LANES]));
    sum
}

/// φ_i φ_j, as [lower triangle by rows][point].
fn pair_products(values: &Product, element: &Element, rule: &Rule) -> Product {
    let values = Matrix::from_fn(element.len(), rule.len(), |node, q| values.entry(q, node));
    let pairs: Vec<(usize, usize)> = (0..element.len()).flat_map(|i| (0..=i).map(move |j| (i, j))).collect();
    Product(vec![Matrix::from_fn(pairs.len(), rule.len(), |pair, q| {
        values.row(pairs[pair].0)[q] * values.row(pairs[pair].1)[q]
    })])
}

fn assemble_simplices(patch: &Patch, domain: &Domain, element: &'static Element) -> Assembled {
    let (cells, dimension, mut flat) = (&domain.source, element.dimension(), Vec::new());
    let corners = &lane_element(&cells.kinds[patch.kind]).corners;
    let [first, second, third, fourth] = [0, 1, 2, 3].map(|k| corners[if k <= dimension { k } else { 0 }]);
    let mut measures = vec![0.0; patch.cells.len().next_multiple_of(LANES)];
    for (measure, &cell) in measures.iter_mut().zip(&patch.cells) {
        let nodes = cells.nodes(cell as usize);
        let edge = |place: usize| sub(cells.points[nodes[place] as usize], cells.points[nodes[first] as usize]);
        let (a, b, c) = (edge(second), edge(third), edge(fourth));
        *measure = match dimension {
            0 => 1.0,
            1 => norm(a),
            2 => 0.5 * norm(cross(a, b)),
            _ => dot(cross(a, b), c).abs() * (1.0 / 6.0),
        };
        flat.extend(is_flat([a, b, c], dimension, *measure).then_some(cell));
    }
    let masses =
        CellMasses { kernel: Kernel::Simplex, measures, is_trilinear: false, reference: Some(element.reference()) };
    Assembled { masses, least_density: 1.0, flat, tangled: Vec::new() }
}

fn assemble_polytopes(patch: &Patch, domain: &Domain) -> Assembled {
    let (mut factors, mut measures, mut flat, mut tangled) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    factors.reserve_exact(bytes(patch, domain, Distortion::Affine) as usize / 8);
    for &cell in &patch.cells {
        let polytope = domain.source.polytope(cell as usize);
        measures.push(polytope.measure());
        let fallback = || polytope.tangled_mass_factor().inspect(|_| tangled.push(cell));
        match (!polytope.is_flat()).then(|| polytope.mass_factor().or_else(fallback)).flatten() {
            Some(factor) => factors.extend(factor),
            None => flat.push(cell),
        }
    }
    Assembled {
        masses: CellMasses { kernel: Kernel::Factored(factors), measures, is_trilinear: false, reference: None },
        least_density: 1.0,
        flat,
        tangled,
    }
}
