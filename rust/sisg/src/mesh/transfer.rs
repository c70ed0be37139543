//! Carries point values, cell by cell, from one basis to another.

use super::{Cells, Kind};
use crate::element::Product;
use crate::element::{Rule, Table, catalog};
use crate::simd::{LANES, ZERO};

/// A linear map for each kind of cell, from the nodes of `from` to the nodes of `to`.
pub struct Transfer<'a> {
    from: &'a Cells,
    to: &'a Cells,
    /// `None` copies node for node.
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

    /// The most by which the map enlarges an error.
    pub fn gain(&self) -> f64 {
        let norm = |factor: &crate::element::Matrix| {
            (0..factor.rows).map(|i| factor.row(i).iter().map(|entry| entry.abs()).sum()).fold(0.0, f64::max)
        };
        self.matrices.iter().flatten().map(|matrix| matrix.0.iter().map(norm).product()).fold(1.0, f64::max)
    }

    /// `input` is [point][width]. A point that no cell gives a finite value gets NaN.
    /// `weights` are the denominators of rational cells in the two bases, or empty.
    pub fn apply(&self, input: &[f64], width: usize, weights: [&[f64]; 2]) -> Vec<f64> {
        let mut output = vec![f64::NAN; self.to.points.len() * width];
        let mut write = |point: u32, component: usize, value: f64| {
            if value.is_finite() {
                output[point as usize * width + component] = value;
            }
        };
        let read = |point: u32, component: usize| input[point as usize * width + component];
        let mut by_kind = vec![Vec::new(); self.matrices.len()];
        self.from.kind_of.iter().enumerate().for_each(|(cell, &kind)| by_kind[usize::from(kind)].push(cell));
        let (mut nodal, mut result, mut scratch) = (Vec::new(), Vec::new(), Vec::new());
        for ((kind, matrix), members) in self.from.kinds.iter().zip(&self.matrices).zip(by_kind) {
            let rational = catalog::is_bezier(kind.cell_type) && !weights[0].is_empty();
            let weight = |side: usize, point: u32| if rational { weights[side][point as usize] } else { 1.0 };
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
                        lanes[lane] = weight(0, point) * (read(point, component) - base(cell));
                    }
                }
                matrix.apply(&nodal, &mut result, &mut scratch);
                for (lane, &cell) in batch.iter().enumerate() {
                    for (lanes, &point) in result.iter().zip(self.to.nodes(cell)) {
                        write(point, component, base(cell) + lanes[lane] / weight(1, point));
                    }
                }
            }
        }
        output
    }

    /// Carries values of a field on `from`, with its own rational weights.
    pub fn carry(&self, input: &[f64], width: usize) -> Vec<f64> {
        let weights = &self.from.weights;
        let carried = if weights.is_empty() { Vec::new() } else { self.apply(weights, 1, [&[], &[]]) };
        self.apply(input, width, [weights, &carried])
    }
}
