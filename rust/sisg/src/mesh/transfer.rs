//! Carries point values, cell by cell, from one basis to another.

use super::{Cells, Kind};
use crate::element::{Matrix, Product, Rule, Table, catalog};
use crate::memory;
use crate::simd::{LANES, ZERO};

/// The denominators of rational cells at each point, in the basis before and after a transfer.
#[derive(Clone, Copy)]
pub struct RationalWeights<'a> {
    pub from: &'a [f64],
    pub to: &'a [f64],
}

impl RationalWeights<'_> {
    /// For cells that are not rational, and for carrying the weights themselves.
    pub const NONE: Self = Self { from: &[], to: &[] };
}

/// A linear map for each kind of cell, from the nodes of `from` to the nodes of `to`.
pub struct Transfer<'a> {
    from: &'a Cells,
    to: &'a Cells,
    /// By kind, of shape [node of `to`][node of `from`]. `None` stands for the identity.
    matrices: Vec<Option<Product>>,
}

impl<'a> Transfer<'a> {
    /// Evaluates each cell of `from` at the nodes of the same cell of `to`.
    pub fn interpolation(from: &'a Cells, to: &'a Cells) -> Self {
        let matrix = |(from, to): (&Kind, &Kind)| {
            let (from, to) = from.element.zip(to.element).filter(|(from, to)| from.key != to.key)?;
            Some(Table::new(from, &Rule::nodes_of(to)).values)
        };
        Self { from, to, matrices: from.kinds.iter().zip(&to.kinds).map(matrix).collect() }
    }

    /// From Bézier control values to nodal values; `None` if there are no Bézier cells.
    pub fn bezier_to_nodal(cells: &'a Cells) -> Option<Self> {
        let matrix = |kind: &Kind| Some(kind.element.filter(|_| catalog::is_bezier(kind.cell_type))?.bezier_to_nodal());
        let matrices: Vec<_> = cells.kinds.iter().map(matrix).collect();
        matrices.iter().any(Option::is_some).then_some(Self { from: cells, to: cells, matrices })
    }

    pub fn inverse(self) -> Self {
        let matrices =
            self.matrices.iter().map(|matrix| Some(matrix.as_ref()?.map(|factor| factor.inverse()))).collect();
        Self { from: self.to, to: self.from, matrices }
    }

    /// The most by which the map enlarges an error: its infinity norm, and at least one.
    pub fn gain(&self) -> f64 {
        let norm = |factor: &Matrix| {
            (0..factor.rows).map(|i| factor.row(i).iter().map(|entry| entry.abs()).sum()).fold(0.0, f64::max)
        };
        self.matrices.iter().flatten().map(|matrix| matrix.factors.iter().map(norm).product()).fold(1.0, f64::max)
    }

    /// `input` and the result are [point][width]. A point that no cell gives a finite value gets NaN.
    pub fn apply(&self, input: &[f64], width: usize, weights: RationalWeights) -> Vec<f64> {
        let mut output = memory::filled(f64::NAN, self.to.points.len() * width);
        let mut write = |point: u32, component: usize, value: f64| {
            if value.is_finite() {
                output[point as usize * width + component] = value;
            }
        };
        let read = |point: u32, component: usize| input[point as usize * width + component];
        let mut by_kind = vec![Vec::new(); self.matrices.len()];
        self.from
            .kind_of
            .iter()
            .enumerate()
            .for_each(|(cell, &kind)| memory::push(&mut by_kind[usize::from(kind)], cell));
        let (mut nodal, mut result, mut scratch) = (Vec::new(), Vec::new(), Vec::new());
        for ((kind, matrix), members) in self.from.kinds.iter().zip(&self.matrices).zip(by_kind) {
            let rational = catalog::is_bezier(kind.cell_type) && !weights.from.is_empty();
            let weight = |weights: &[f64], point: u32| if rational { weights[point as usize] } else { 1.0 };
            for (batch, component) in members.chunks(LANES).flat_map(|batch| (0..width).map(move |c| (batch, c))) {
                let Some(matrix) = matrix else {
                    let pairs = batch.iter().flat_map(|&cell| self.from.nodes(cell).iter().zip(self.to.nodes(cell)));
                    pairs.for_each(|(&from, &to)| write(to, component, read(from, component)));
                    continue;
                };
                // Differences from the first node keep constants exact and distant meshes accurate.
                let base = |cell: usize| read(self.from.nodes(cell)[0], component);
                nodal.resize(self.from.nodes(batch[0]).len(), ZERO);
                for (lane, &cell) in batch.iter().enumerate() {
                    for (lanes, &point) in nodal.iter_mut().zip(self.from.nodes(cell)) {
                        lanes[lane] = weight(weights.from, point) * (read(point, component) - base(cell));
                    }
                }
                matrix.apply(&nodal, &mut result, &mut scratch);
                for (lane, &cell) in batch.iter().enumerate() {
                    for (lanes, &point) in result.iter().zip(self.to.nodes(cell)) {
                        write(point, component, base(cell) + lanes[lane] / weight(weights.to, point));
                    }
                }
            }
        }
        output
    }

    /// Carries values of a field on `from`, with its own rational weights.
    pub fn carry(&self, input: &[f64], width: usize) -> Vec<f64> {
        let weights = &self.from.weights;
        let carried = if weights.is_empty() { Vec::new() } else { self.apply(weights, 1, RationalWeights::NONE) };
        self.apply(input, width, RationalWeights { from: weights, to: &carried })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Options;
    use crate::element::Shape;
    use crate::mesh::Domain;
    use crate::testing::{TestMesh, assert_close, with_context};

    #[test]
    fn interpolation_between_degrees_is_exact_for_a_quadratic_field() {
        for shape in [Shape::Triangle, Shape::Tet, Shape::Hex, Shape::Wedge] {
            // These have more cells than a batch has lanes.
            let mesh = TestMesh::cube(shape, 3, 0.2);
            let [from, to] = [2, 3].map(|degree| {
                let options = Options { degree: Some(degree), ..Options::default() };
                with_context(|context| Domain::new(&[mesh.borrowed()], &options, context))
            });
            let field = |cells: &Cells| -> Vec<f64> {
                cells.points.iter().flat_map(|&[x, y, z]| [x * y - z, 1.0 + x * x]).collect()
            };
            let carried = Transfer::interpolation(from.target(), to.target()).carry(&field(from.target()), 2);
            assert_close(&carried, &field(to.target()), 1e-13);
        }
    }

    #[test]
    fn the_gain_to_quadratic_control_values_is_three() {
        // The middle control value is 2 u(½) - (u(0) + u(1)) / 2.
        let mesh =
            crate::Mesh::unstructured(&[0., 0., 0., 2., 0., 0., 1., 0., 0.][..], &[0, 3][..], &[0, 1, 2][..], &[75]);
        let domain = with_context(|context| Domain::new(&[mesh], &Options::default(), context));
        assert_close(&[Transfer::bezier_to_nodal(&domain.source).unwrap().inverse().gain()], &[3.0], 1e-14);
    }
}
