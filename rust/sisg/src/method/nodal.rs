//! What the methods share that set each node by itself, from values at the vertices or around it.

use crate::cell_loop::FunctionSpace;
use crate::element::Element;
use crate::error::Result;
use crate::memory;
use crate::mesh::Cells;
use crate::parallel::Context;

/// A linear hat function below this is zero but for rounding.
const NO_SHARE: f64 = 1e-12;

/// One node of this rank's cells, as the first cell that has it sees it.
#[derive(Clone, Copy, Default)]
pub struct NodeInCell {
    pub cell: u32,
    pub place: u32,
}

/// The nodes of this rank's cells, and the linear hat functions at them.
pub struct Hats<'a> {
    cells: &'a Cells,
    /// By node.
    pub nodes: Vec<NodeInCell>,
    /// [kind][place]: the places of the corners whose hats reach it, each with its value. Empty for polytopes.
    shares: Vec<Vec<Vec<(usize, f64)>>>,
}

impl<'a> Hats<'a> {
    /// `cells` are those that carry the `space`.
    pub fn new(cells: &'a Cells, space: &FunctionSpace) -> Self {
        let mut nodes = memory::filled(NodeInCell::default(), space.dofs.nodes_in_blocks());
        for &cell in space.dofs.blocks.iter().flat_map(|block| &block.cells).rev() {
            for (place, &point) in (0..).zip(cells.nodes(cell as usize)) {
                nodes[space.dofs.of_point[point as usize] as usize] = NodeInCell { cell, place };
            }
        }
        let of_element = |element: &Element| {
            let linear = Element::linear(element.shape);
            let at_node = |&at| {
                let hats = linear.evaluate(at);
                let shares = element.corners.iter().zip(&linear.corners).map(|(&place, &hat)| (place, hats[hat].value));
                shares.filter(|(_, share)| share.abs() > NO_SHARE).collect()
            };
            element.nodes.iter().map(at_node).collect()
        };
        let shares = cells.kinds.iter().map(|kind| kind.element.map_or(Vec::new(), of_element)).collect();
        Self { cells, nodes, shares }
    }

    /// One of a node's points.
    pub fn point(&self, node: usize) -> u32 {
        let NodeInCell { cell, place } = self.nodes[node];
        self.cells.nodes(cell as usize)[place as usize]
    }

    /// Calls `visit` with the point of each vertex whose hat reaches a node, and the hat's value there.
    pub fn for_each_vertex(&self, node: usize, mut visit: impl FnMut(u32, f64)) {
        let (cell, place) = (self.nodes[node].cell as usize, self.nodes[node].place as usize);
        match self.shares[usize::from(self.cells.kind_of[cell])].get(place) {
            Some(shares) => shares.iter().for_each(|&(corner, share)| visit(self.cells.nodes(cell)[corner], share)),
            None => visit(self.point(node), 1.0),
        }
    }
}

/// Collective: completes a solution that each rank has set at the nodes of its own cells.
/// Copies differ by rounding, and an original may have no cell on its own rank, so all take the greatest.
pub fn agree_on_copies(space: &FunctionSpace, x: &mut [f64], context: &Context) -> Result<()> {
    x[space.dofs.nodes_in_blocks()..space.dofs.count].fill(f64::NAN);
    context.check()?;
    space.dofs.halo.combine_at_home(context, x, f64::max)?;
    x[space.dofs.nodes_in_blocks()..space.dofs.count].iter_mut().filter(|x| x.is_nan()).for_each(|x| *x = 0.0);
    space.dofs.distribute(context, x)
}
