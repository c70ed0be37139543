//! Where solvers put their integration points, for files that do not say.

use crate::element::{Element, Rule, Shape, catalog};
use crate::error::{Result, fail};
use crate::mesh::Kind;
use crate::options::IntegrationPoints;
use crate::point::{Point, mean, step, sub};

/// The `count` points of a cell in the given `order`, which are more than one.
pub fn standard_points(kind: &Kind, element: &Element, order: IntegrationPoints, count: usize) -> Result<Rule> {
    let (shape, cell_type) = (element.shape, kind.cell_type);
    let rule = match order {
        IntegrationPoints::Rows => in_rows(shape, count),
        IntegrationPoints::Corners => at_corners(shape, count),
        IntegrationPoints::Nodes if count == shape.corners().len() && !is_axis_aligned(kind) => {
            Some(Rule::at_points(shape.corners()))
        }
        IntegrationPoints::Nodes => (count == element.len()).then(|| Rule::at_points(&nodes_as_listed(kind, element))),
    };
    let Some(rule) = rule else {
        let advice = match shape.dimension() {
            2 => "; if they are the layers of a shell, give each face's points as an array of its own",
            _ => "; check points_per_cell",
        };
        let order = format!("{order:?}").to_lowercase();
        fail!(Field, "a {shape:?} (cell type {cell_type}) has no standard set of {count} points by \"{order}\"{advice}")
    };
    Ok(rule)
}

fn is_axis_aligned(kind: &Kind) -> bool {
    matches!(kind.cell_type, catalog::PIXEL | catalog::VOXEL)
}

fn nodes_as_listed(kind: &Kind, element: &Element) -> Vec<Point> {
    let mut nodes = element.nodes.clone();
    if !is_axis_aligned(kind) {
        element.vtk_order.iter().zip(&element.nodes).for_each(|(&place, &at)| nodes[place] = at);
    }
    nodes
}

/// The Gauss rule with so many points along each axis.
fn gauss(shape: Shape, along_axis: usize) -> Rule {
    Rule::new(shape, 2 * along_axis - 1)
}

fn in_rows(shape: Shape, count: usize) -> Option<Rule> {
    match shape {
        Shape::Line | Shape::Quad | Shape::Hex => {
            (1..=count).find(|n| n.pow(shape.dimension() as u32) == count).map(|along_axis| gauss(shape, along_axis))
        }
        Shape::Wedge if matches!(count, 2 | 6 | 9) => {
            let layer = if count == 2 { vec![[1.0 / 3.0, 1.0 / 3.0, 0.0]] } else { near_corners(Shape::Triangle) };
            let heights = gauss(Shape::Line, count / layer.len());
            let points = heights.points.iter().flat_map(|height| layer.iter().map(|at| [at[0], at[1], height[0]]));
            let mut rule = Rule::at_points(&points.collect::<Vec<_>>());
            rule.weights = (0..count).map(|point| heights.weights[point / layer.len()]).collect();
            Some(rule)
        }
        _ => at_corners(shape, count),
    }
}

fn at_corners(shape: Shape, count: usize) -> Option<Rule> {
    match shape {
        _ if count != shape.corners().len() => None,
        Shape::Pyramid => None,
        Shape::Wedge => in_rows(shape, count),
        _ => Some(Rule::at_points(&near_corners(shape))),
    }
}

/// The rule of degree two that has a point near each corner, of a simplex or a box.
fn near_corners(shape: Shape) -> Vec<Point> {
    let factor_dimension = shape.factors()[0] as f64;
    let (centre, share) = (mean(shape.corners().iter().copied()), (factor_dimension + 2.0).sqrt().recip());
    shape.corners().iter().map(|&corner| step(centre, share, sub(corner, centre))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rules_give_the_mean_of_every_quadratic() {
        let mean_of = |rule: &Rule| {
            let quadratic = |[x, y, z]: Point| (0.3 + x - 2.0 * y + 0.7 * z).powi(2);
            let sum: f64 = rule.points.iter().zip(&rule.weights).map(|(&at, weight)| weight * quadratic(at)).sum();
            sum / rule.weights.iter().sum::<f64>()
        };
        use Shape::*;
        for (shape, count) in [(Line, 3), (Triangle, 3), (Quad, 9), (Tet, 4), (Hex, 8), (Wedge, 6), (Wedge, 9)] {
            for rule in [in_rows(shape, count), at_corners(shape, shape.corners().len())] {
                assert!((mean_of(&rule.unwrap()) - mean_of(&Rule::new(shape, 2))).abs() < 1e-14, "{shape:?}");
            }
        }
    }
}
