//! The polynomial through a cell's values at its Gauss points.

use faer::{Col, Mat, Row};

use super::standard_points::standard_points;
use crate::cell_loop::lane_element;
use crate::element::{Element, MAX_DEGREE, Rule, Shape, catalog};
use crate::element::{Matrix, Product};
use crate::error::{Result, fail};
use crate::field::{Positions, Scheme};
use crate::mesh::Kind;
use crate::options::{IntegrationPoints, MAX_POINTS_PER_CELL};
use crate::point::{Point, distance, mean, step};

/// The points determine a space if the least singular value of its functions there is this share of the largest.
const DETERMINED: f64 = 1e-9;
/// Files give Gauss points in few digits, so coordinates this close are one.
const SAME_COORDINATE: f64 = 1e-6;
/// A scheme's numbers belong to a unit cell. Beyond this they are damaged, and their powers could overflow.
const LARGEST_NUMBER: f64 = 1e3;

/// The polynomial that fits one kind of cell's values.
pub struct Fit {
    pub points: Vec<Point>,
    /// The highest degree in a simplex factor.
    pub degree: usize,
    space: Functions,
    /// [function][Gauss point]
    coefficients: Mat<f64>,
}

enum Functions {
    Monomials(Vec<[i32; 3]>),
    /// Pyramids need their own rational functions to hold the linear fields.
    Element(&'static Element),
}

/// A space that a fit may lie in.
struct Candidate {
    degree: usize,
    space: Functions,
}

impl Functions {
    /// [point][function]
    fn at(&self, points: &[Point]) -> Mat<f64> {
        match self {
            Self::Monomials(powers) => Mat::from_fn(points.len(), powers.len(), |q, k| monomial(powers[k], points[q])),
            Self::Element(element) => {
                let rows: Vec<_> = points.iter().map(|&at| element.evaluate(at)).collect();
                Mat::from_fn(points.len(), element.len(), |q, k| rows[q][k].value)
            }
        }
    }

    fn len(&self) -> usize {
        match self {
            Self::Monomials(powers) => powers.len(),
            Self::Element(element) => element.len(),
        }
    }
}

impl Fit {
    /// Interpolates in the largest standard space that the points determine; by least squares if some are spare.
    /// The `order` places the points of a scheme that has no positions.
    pub fn new(kind: &Kind, scheme: &Scheme, order: Option<IntegrationPoints>) -> Result<Self> {
        let (shape, Rule { points, weights, .. }) = (lane_element(kind).shape, rule_of(kind, scheme, order)?);
        let scheme = &Scheme { weights: scheme.weights.or(Some(&weights)), ..*scheme };
        refuse_layers(shape, &points)?;
        // With the rule's own weights the fit keeps the integral that the solver saw.
        let usable = scheme
            .weights
            .filter(|weights| weights.len() == points.len() && weights.iter().all(|w| w.is_finite() && *w > 0.0));
        let root = |q: usize| usable.map_or(1.0, |weights| (weights[q] / weights[0]).sqrt());
        let mut spaces = spaces(shape, &points);
        let pyramids = kind.element.filter(|_| shape == Shape::Pyramid).map(|own| [Element::linear(shape), own]);
        spaces.extend(
            pyramids
                .into_iter()
                .flatten()
                .map(|element| Candidate { degree: element.degree, space: Functions::Element(element) }),
        );
        // Values at the nodes of a serendipity cell are meant in its own space.
        let is_nodal = |own: &&Element| own.nodes.iter().all(|node| points.contains(node));
        let own = kind.element.filter(is_nodal);
        spaces.extend(own.map(|own| Candidate { degree: own.degree, space: Functions::Element(own) }));
        spaces.retain(|candidate| candidate.space.len() <= points.len());
        spaces.sort_by_key(|candidate| std::cmp::Reverse(candidate.space.len()));
        for Candidate { degree, space } in spaces {
            let values = space.at(&points);
            let Ok(svd) = Mat::from_fn(points.len(), space.len(), |q, k| root(q) * values[(q, k)]).thin_svd() else {
                continue;
            };
            if svd.S()[space.len() - 1] > DETERMINED * svd.S()[0] {
                let inverse = svd.pseudoinverse();
                let coefficients = Mat::from_fn(space.len(), points.len(), |k, q| inverse[(k, q)] * root(q));
                let mut fit = Self { points, degree, space, coefficients };
                let signed =
                    scheme.weights.filter(|weights| weights.len() == scheme.count && weights.iter().any(|&w| w < 0.0));
                if let Some(weights) = signed.filter(|weights| weights.iter().sum::<f64>().is_normal()) {
                    fit.match_mean(shape, weights);
                }
                return Ok(fit);
            }
        }
        fail!(Field, "the Gauss points of cell type {} determine no polynomial", scheme.cell_type)
    }

    /// Negative weights cannot weigh a fit, so its constant is shifted to the rule's mean instead.
    fn match_mean(&mut self, shape: Shape, weights: &[f64]) {
        let shares = |weights: &[f64]| Row::from_fn(weights.len(), |q| weights[q] / weights.iter().sum::<f64>());
        let rule = Rule::new(shape, self.degree);
        let missing = shares(weights) - shares(&rule.weights) * self.space.at(&rule.points) * &self.coefficients;
        self.coefficients += &self.coefficients * Col::<f64>::ones(weights.len()) * missing;
    }

    /// From the values at the Gauss points to those at the rule's points.
    pub fn table(&self, rule: &Rule) -> Product {
        Matrix::from_faer(&(self.space.at(&rule.points) * &self.coefficients)).into()
    }
}

/// Legendre polynomials on [0, 1] span the same spaces as monomials, and stay apart at high degree.
fn monomial(powers: [i32; 3], at: Point) -> f64 {
    let legendre = |k: usize| {
        let next =
            |(p, before): (f64, f64), n: f64| (((2.0 * n + 1.0) * (2.0 * at[k] - 1.0) * p - n * before) / (n + 1.0), p);
        (0..powers[k]).map(f64::from).fold((1.0, 0.0), next).0
    };
    (0..3).map(legendre).product()
}

/// Complete polynomials, and products over the shape's factors.
fn spaces(shape: Shape, points: &[Point]) -> Vec<Candidate> {
    let highest = |axis: usize| {
        let mut values: Vec<f64> = points.iter().map(|at| at[axis]).collect();
        values.sort_by(f64::total_cmp);
        values.dedup_by(|a, b| (*a - *b).abs() < SAME_COORDINATE);
        (values.len() as i32 - 1).min(MAX_DEGREE.into())
    };
    let limits = [0, 1, 2].map(|axis| if axis < shape.dimension() { highest(axis) } else { 0 });
    let all = || {
        (0..=limits[2]).flat_map(move |k| (0..=limits[1]).flat_map(move |j| (0..=limits[0]).map(move |i| [i, j, k])))
    };
    let space = |degree: i32, keep: &dyn Fn([i32; 3]) -> bool| Candidate {
        degree: degree as usize,
        space: Functions::Monomials(all().filter(|&powers| keep(powers)).collect()),
    };
    let mut spaces = Vec::new();
    for degree in 0..=limits.into_iter().max().unwrap_or(0) {
        spaces.push(space(degree, &|[i, j, k]| i + j + k <= degree));
        match shape {
            Shape::Quad | Shape::Hex => spaces.push(space(degree, &|[i, j, k]| i.max(j).max(k) <= degree)),
            Shape::Wedge => spaces.extend((0..=degree).flat_map(|other| {
                [(degree, other), (other, degree)]
                    .map(|(base, height)| space(degree, &|[i, j, k]| i + j <= base && k <= height))
            })),
            _ => {}
        }
    }
    spaces
}

/// A fit would take the mean of a shell's layers, in which its bending cancels.
fn refuse_layers(shape: Shape, points: &[Point]) -> Result<()> {
    let in_plane = |[x, y, _]: Point| [x, y, 0.0];
    let is_repeat =
        |q: usize| points[..q].iter().any(|&at| distance(in_plane(at), in_plane(points[q])) < SAME_COORDINATE);
    if shape.dimension() == 2 && (0..points.len()).any(is_repeat) {
        fail!(
            Field,
            "its Gauss points lie in layers through a shell, which would cancel; give each face's points as an array of its own"
        );
    }
    Ok(())
}

/// The points of a scheme. The weights mean something only if the `order` has placed them.
fn rule_of(kind: &Kind, scheme: &Scheme, order: Option<IntegrationPoints>) -> Result<Rule> {
    let (cell_type, count) = (scheme.cell_type, scheme.count);
    if !(1..=MAX_POINTS_PER_CELL).contains(&count) {
        fail!(Field, "cell type {cell_type} has {count} Gauss points; from 1 to {MAX_POINTS_PER_CELL} are allowed");
    }
    if count == 1 {
        return Ok(Rule::at_points(&[mean(lane_element(kind).shape.corners().iter().copied())]));
    }
    let Some(element) = kind.element.filter(|_| !catalog::is_chain(cell_type)) else {
        fail!(
            Unsupported,
            "cell type {cell_type} has no reference cell, so it can have only one Gauss point, not {count}"
        );
    };
    let (numbers, each) = match scheme.positions {
        Positions::Parametric(numbers) => (numbers, 3),
        Positions::ShapeValues(numbers) => (numbers, element.len()),
    };
    if let Some(order) = order.filter(|_| numbers.is_empty()) {
        return standard_points(kind, element, order, count);
    }
    if numbers.len() != count * each || numbers.iter().any(|x| !(-LARGEST_NUMBER..LARGEST_NUMBER).contains(x)) {
        fail!(
            Field,
            "the scheme of cell type {cell_type} must give {each} finite numbers for each of its {count} points"
        );
    }
    let axis_aligned = matches!(cell_type, catalog::PIXEL | catalog::VOXEL);
    let position = |row: &[f64]| match scheme.positions {
        Positions::Parametric(_) => element.shape.reference_point([row[0], row[1], row[2]]),
        Positions::ShapeValues(_) => (0..each).fold([0.0; 3], |sum, node| {
            step(sum, row[if axis_aligned { node } else { element.vtk_order[node] }], element.nodes[node])
        }),
    };
    Ok(Rule::at_points(&numbers.chunks_exact(each).map(position).collect::<Vec<_>>()))
}
