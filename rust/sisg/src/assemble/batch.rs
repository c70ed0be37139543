//! Moves values between cells and SIMD lanes, and between nodes and sample points.

use crate::element::lanes::{LANES, Lanes, Product, ZERO, add_product, divide, multiply};
use crate::element::polytope::{Polytope, Simplex};
use crate::element::{Element, Rule, Shape, Table};
use crate::mesh::{Cells, Kind};
use crate::space::Patch;

/// The element in a lane: the cell's own, or the linear simplex that a polytope is made of.
pub fn lane_element(kind: &Kind) -> &'static Element {
    kind.element.unwrap_or_else(|| Element::linear(if kind.dimension == 2 { Shape::Triangle } else { Shape::Tet }))
}

/// Consecutive cells of a patch, or simplices of one polytope. Spare lanes repeat the last.
pub struct Batch<'a> {
    patch: &'a Patch,
    first_slot: usize,
    pub count: usize,
    simplices: Option<(&'a Polytope, &'a [&'a Simplex])>,
}

pub fn for_each_batch(patch: &Patch, cells: &Cells, mut visit: impl FnMut(&Batch)) {
    if patch.size > 0 {
        for first_slot in (0..patch.cells.len()).step_by(LANES) {
            visit(&Batch { patch, first_slot, count: LANES.min(patch.cells.len() - first_slot), simplices: None });
        }
        return;
    }
    for (first_slot, &cell) in patch.cells.iter().enumerate() {
        let polytope = cells.polytope(cell as usize);
        let negligible = 1e-12 * polytope.measure();
        let solid: Vec<&Simplex> =
            polytope.simplices.iter().filter(|simplex| simplex.measure.abs() > negligible).collect();
        for simplices in solid.chunks(LANES) {
            visit(&Batch { patch, first_slot, count: simplices.len(), simplices: Some((&polytope, simplices)) });
        }
    }
}

impl Batch<'_> {
    /// The lane's cell, as an index into the patch.
    #[inline(always)]
    pub fn slot(&self, lane: usize) -> usize {
        self.first_slot + if self.simplices.is_some() { 0 } else { lane.min(self.count - 1) }
    }

    #[inline(always)]
    pub fn cell(&self, lane: usize) -> usize {
        self.patch.cells[self.slot(lane)] as usize
    }

    /// How each lane counts in an integral: 1, -1 for an inverted simplex, 0 if spare.
    pub fn signs(&self) -> Lanes {
        std::array::from_fn(|lane| match self.simplices {
            _ if lane >= self.count => 0.0,
            Some((_, simplices)) => simplices[lane].measure.signum(),
            None => 1.0,
        })
    }

    /// Sets `out[c][k]` to `read` of the point at `places[k]`; with `relative`, less that of the cell's first point.
    #[inline(always)]
    pub fn gather<const N: usize>(
        &self,
        cells: &Cells,
        places: &[usize],
        relative: bool,
        read: impl Fn(usize) -> [f64; N],
        out: &mut [Vec<Lanes>; N],
    ) {
        out.iter_mut().for_each(|out| out.resize(places.len(), ZERO));
        let Some((polytope, simplices)) = self.simplices else {
            let mut out = out.each_mut().map(|out| &mut out[..places.len()]);
            for (lane, nodes) in (0..LANES).map(|lane| (lane, cells.nodes(self.cell(lane)))) {
                let base = if relative { read(nodes[0] as usize) } else { [0.0; N] };
                for (k, &place) in places.iter().enumerate() {
                    let value = read(nodes[place] as usize);
                    (0..N).for_each(|c| out[c][k][lane] = value[c] - base[c]);
                }
            }
            return;
        };
        let mut values: Vec<[f64; N]> = cells.nodes(self.cell(0)).iter().map(|&point| read(point as usize)).collect();
        let base = if relative { values[0] } else { [0.0; N] };
        values.iter_mut().for_each(|value| (0..N).for_each(|c| value[c] -= base[c]));
        for members in &polytope.means {
            values.push(std::array::from_fn(|c| {
                members.iter().map(|&k| values[usize::from(k)][c]).sum::<f64>() / members.len() as f64
            }));
        }
        for lane in 0..LANES {
            for (k, &vertex) in simplices[lane.min(self.count - 1)].vertices[..places.len()].iter().enumerate() {
                out.iter_mut().zip(values[vertex]).for_each(|(out, value)| out[k][lane] = value);
            }
        }
    }

    /// Adds `values`, of shape [node of the lane's element], to the patch's local nodes.
    pub fn scatter(&self, values: &[Lanes], local: &mut [f64]) {
        let Some((polytope, simplices)) = self.simplices else {
            for lane in 0..self.count {
                self.patch
                    .nodes_of(self.first_slot + lane)
                    .iter()
                    .zip(values)
                    .for_each(|(&node, value)| local[usize::from(node)] += value[lane]);
            }
            return;
        };
        let mut sums = vec![0.0; polytope.node_count + polytope.means.len()];
        for (lane, simplex) in simplices.iter().enumerate() {
            simplex.vertices.iter().zip(values).for_each(|(&vertex, value)| sums[vertex] += value[lane]);
        }
        for (index, members) in polytope.means.iter().enumerate() {
            let share = sums[polytope.node_count + index] / members.len() as f64;
            members.iter().for_each(|&k| sums[usize::from(k)] += share);
        }
        self.patch.nodes_of(self.first_slot).iter().zip(sums).for_each(|(&node, sum)| local[usize::from(node)] += sum);
    }
}

/// The basis of a batch's cells at the points of a rule. Rational cells have w_i φ_i / Σ w_j φ_j.
pub struct Basis<'a> {
    cells: &'a Cells,
    /// The cell's nodes that the basis uses.
    places: Vec<usize>,
    pub table: Table,
    transposed: Option<Product>,
    pub rational: Option<Denominator>,
    nodal: [Vec<Lanes>; 1],
    scratch: Vec<Lanes>,
}

#[derive(Default)]
pub struct Denominator {
    pub at_nodes: [Vec<Lanes>; 1],
    pub at_points: Vec<Lanes>,
    slopes: [Vec<Lanes>; 3],
}

impl<'a> Basis<'a> {
    pub fn new(cells: &'a Cells, kind: usize, rule: &Rule) -> Self {
        let element = lane_element(&cells.kinds[kind]);
        let mut basis = Self::on_places(cells, element, (0..element.len()).collect(), rule);
        basis.rational = cells.is_rational(&cells.kinds[kind]).then(Denominator::default);
        basis
    }

    /// The linear basis on the corners alone.
    pub fn of_corners(cells: &'a Cells, kind: usize, rule: &Rule) -> Self {
        let element = lane_element(&cells.kinds[kind]);
        let linear = Element::linear(element.shape);
        Self::on_places(cells, linear, linear.vtk_order.iter().map(|&corner| element.corners[corner]).collect(), rule)
    }

    fn on_places(cells: &'a Cells, element: &Element, places: Vec<usize>, rule: &Rule) -> Self {
        Self {
            cells,
            places,
            table: Table::new(element, rule),
            transposed: None,
            rational: None,
            nodal: [Vec::new()],
            scratch: Vec::new(),
        }
    }

    /// Must come first for each batch.
    pub fn enter(&mut self, batch: &Batch) {
        if let Some(denominator) = &mut self.rational {
            batch.gather(
                self.cells,
                &self.places,
                false,
                |point| [self.cells.weights[point]],
                &mut denominator.at_nodes,
            );
            self.table.values.apply(&denominator.at_nodes[0], &mut denominator.at_points, &mut self.scratch);
            for (table, slope) in self.table.slopes.iter().zip(&mut denominator.slopes) {
                table.apply(&denominator.at_nodes[0], slope, &mut self.scratch);
            }
        }
    }

    /// The values at the rule's points of the field that `read` gives at the mesh's points.
    pub fn values(&mut self, batch: &Batch, read: impl Fn(usize) -> f64, out: &mut Vec<Lanes>) {
        batch.gather(self.cells, &self.places, false, |point| [read(point)], &mut self.nodal);
        if let Some(denominator) = &self.rational {
            multiply(&mut self.nodal[0], &denominator.at_nodes[0]);
        }
        self.table.values.apply(&self.nodal[0], out, &mut self.scratch);
        if let Some(denominator) = &self.rational {
            divide(out, &denominator.at_points);
        }
    }

    /// The reference derivatives of N fields, as `out[field][axis]`. `nodal` is work space.
    pub fn slopes<const N: usize>(
        &mut self,
        batch: &Batch,
        read: impl Fn(usize) -> [f64; N],
        nodal: &mut [Vec<Lanes>; N],
        out: &mut [[Vec<Lanes>; 3]; N],
    ) {
        batch.gather(self.cells, &self.places, true, read, nodal);
        for (nodal, out) in nodal.iter_mut().zip(out) {
            if let Some(denominator) = &self.rational {
                multiply(nodal, &denominator.at_nodes[0]);
            }
            self.table
                .slopes
                .iter()
                .zip(out.iter_mut())
                .for_each(|(table, out)| table.apply(nodal, out, &mut self.scratch));
            let Some(denominator) = &self.rational else { continue };
            let values = &mut self.nodal[0];
            self.table.values.apply(nodal, values, &mut self.scratch);
            divide(values, &denominator.at_points);
            for (out, slope) in out.iter_mut().zip(&denominator.slopes) {
                out.iter_mut()
                    .zip(values.iter().zip(slope))
                    .for_each(|(out, (value, slope))| add_product(out, &value.map(|v| -v), slope));
                divide(out, &denominator.at_points);
            }
        }
    }

    /// Adds Σ_q weighted[q] φ_i(q) to each local node i. Overwrites `weighted`.
    pub fn integrate(&mut self, batch: &Batch, weighted: &mut [Lanes], local: &mut [f64]) {
        if let Some(denominator) = &self.rational {
            divide(weighted, &denominator.at_points);
        }
        let transposed = self.transposed.get_or_insert_with(|| self.table.values.map(|factor| factor.transposed()));
        transposed.apply(weighted, &mut self.nodal[0], &mut self.scratch);
        if let Some(denominator) = &self.rational {
            multiply(&mut self.nodal[0], &denominator.at_nodes[0]);
        }
        batch.scatter(&self.nodal[0], local);
    }
}
