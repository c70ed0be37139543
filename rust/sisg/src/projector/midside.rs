//! Point arrays that have values only at the corners of quadratic cells, as Ansys writes its stresses.

use crate::element::Element;
use crate::error::Result;
use crate::field::{Field, Location};
use crate::memory;
use crate::mesh::Domain;
use crate::parallel::Context;

/// A field whose other nodes have the linear field through the corners.
pub struct Filled {
    /// [point][component]
    pub values: Vec<f64>,
    /// The cells that needed it, on all ranks.
    pub cells: u64,
}

/// Collective. `None` unless all quadratic cells have NaN at all nodes but their corners. A NaN in only some marks a gap.
pub fn fill(field: &Field, domain: Option<&Domain>, context: &Context) -> Result<Option<Filled>> {
    let (Some(domain), Location::Points) = (domain, field.location) else { return Ok(None) };
    let (cells, width) = (&domain.source, field.components);
    let quadratic = |cell: usize| Some((cell, cells.kind(cell).element.filter(|element| element.degree == 2)?));
    let has_some = cells.kinds.iter().any(|kind| kind.element.is_some_and(|element| element.degree == 2));
    let candidates =
        || (0..if has_some { cells.len() } else { 0 }).filter(|&cell| !cells.is_hidden(cell)).filter_map(quadratic);
    let entry = |cell: usize, node: usize, k: usize| domain.input_point(cells.nodes(cell)[node] as usize) * width + k;
    let lacks_values = |cell: usize, node: usize| (0..width).all(|k| field.values.get(entry(cell, node, k)).is_nan());
    let others = |element: &'static Element| (0..element.len()).filter(|node| !element.corners.contains(node));
    let has_other_values = candidates().any(|(cell, element)| others(element).any(|node| !lacks_values(cell, node)));
    let has_corners =
        |&(cell, element): &(usize, &Element)| element.corners.iter().all(|&node| !lacks_values(cell, node));
    let can_fill = !has_other_values && candidates().any(|cell| has_corners(&cell));
    if context.any_of([has_other_values, can_fill])? != [false, true] {
        return Ok(None);
    }

    // [kind][node][corner]
    let shares_of = |element: &Element| -> Vec<Vec<f64>> {
        let linear = Element::linear(element.shape);
        let at_nodes = element.nodes.iter().map(|&at| linear.evaluate(at));
        at_nodes.map(|basis| linear.corners.iter().map(|&corner| basis[corner].value).collect()).collect()
    };
    let shares: Vec<_> = cells.kinds.iter().map(|kind| kind.element.map(shares_of).unwrap_or_default()).collect();
    let (mut values, mut count) = (memory::collect((0..field.values.len()).map(|index| field.values.get(index))), 0);
    for (cell, element) in candidates().filter(has_corners) {
        count += 1;
        for (node, k) in others(element).flat_map(|node| (0..width).map(move |k| (node, k))) {
            let terms = element.corners.iter().zip(&shares[usize::from(cells.kind_of[cell])][node]);
            values[entry(cell, node, k)] =
                terms.map(|(&corner, share)| share * field.values.get(entry(cell, corner, k))).sum();
        }
    }
    Ok(Some(Filled { values, cells: context.count(count)? }))
}
