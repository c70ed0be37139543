//! The continuous functions on the cells of one dimension: what every method needs to know of them.

use std::sync::{Arc, OnceLock};

use super::distortion::Distortion;
use super::gather_scatter::{BlockVector, cell_loop};
use super::survey::Survey;
use crate::error::{Result, fail};
use crate::index::Selection;
use crate::linalg::vector;
use crate::memory;
use crate::mesh::Domain;
use crate::parallel::{Context, Threads};
use crate::space::{CellBlock, Components, DofMap};
use crate::topology::{Merged, Ties};

/// Memory for the vectors over the nodes that a space and its users keep.
const BYTES_PER_NODE: f64 = 80.0;

/// Integrals over each cell of a block, such as its mass matrices.
pub trait BlockIntegrals: Sized + Send + Sync {
    /// Names them in an error.
    const NAME: &str;

    /// About the memory that they take.
    fn bytes(block: &CellBlock, domain: &Domain, distortion: Distortion) -> f64;

    /// They mean nothing if the survey has flat cells.
    fn integrate(block: &CellBlock, domain: &Domain, distortion: Distortion) -> (Self, Survey);

    /// Adds ∫ φ_i over the block to each local node i.
    fn add_lumped_mass(&self, block: &CellBlock, y: &mut BlockVector);
}

/// What came of building a space.
pub enum Attempt<T> {
    Built(T),
    /// Some rank has cells of no size, which must be left out first. These are this rank's.
    FlatCells(Vec<u32>),
}

impl<T> Attempt<T> {
    /// Goes on with what was built, if anything was.
    pub fn try_map<U>(self, next: impl FnOnce(T) -> Result<U>) -> Result<Attempt<U>> {
        Ok(match self {
            Self::Built(built) => Attempt::Built(next(built)?),
            Self::FlatCells(cells) => Attempt::FlatCells(cells),
        })
    }
}

pub struct FunctionSpace {
    pub dimension: usize,
    pub dofs: DofMap,
    /// By block.
    pub distortions: Vec<Distortion>,
    /// [block][slot], as in [`Survey::measures`].
    pub measures: Vec<Arc<Vec<f64>>>,
    /// The integral of each unknown's basis function, and zero at other nodes.
    pub lumped_mass: Vec<f64>,
    /// The measure of the cells on all ranks.
    pub measure: f64,
    /// On any rank.
    pub highest_degree: usize,
    /// The cells whose Jacobian changes sign.
    pub tangled: Vec<u32>,
    components: OnceLock<Components>,
}

impl FunctionSpace {
    /// Collective. The pass that measures the cells also gives the integrals `I` of each block.
    pub fn new<I: BlockIntegrals>(
        domain: &Domain,
        selection: Selection,
        merged: &Merged,
        ties: &Ties,
        context: &Context,
    ) -> Result<Attempt<(Self, Vec<I>)>> {
        let dofs = DofMap::new(selection, merged, ties, context)?;
        context.advance(0.5)?;
        let distortions = context.threads.map(dofs.blocks.iter(), |block| Distortion::of(block, &domain.source));
        let (integrals, surveys) = integrate_blocks::<I>(&dofs, &distortions, domain, &context.threads)?;
        let flat: Vec<u32> = memory::collect(surveys.iter().flat_map(|survey| &survey.flat).copied());
        if context.any(!flat.is_empty())? {
            return Ok(Attempt::FlatCells(flat));
        }

        let mut lumped_mass = memory::zeros(dofs.count);
        cell_loop(&dofs, &context.threads, &[], &mut lumped_mass, |index, _, y| {
            integrals[index].add_lumped_mass(&dofs.blocks[index], y)
        });
        context.check()?;
        dofs.condense(context, &mut lumped_mass)?;
        let elements = dofs.blocks.iter().filter_map(|block| domain.target().kinds[block.kind].element);
        let own_degree = elements.map(|element| element.degree).max().unwrap_or(1);
        let space = Self {
            dimension: selection.dimension,
            measure: context.sum(vector::threaded_sum(&context.threads, &lumped_mass))?,
            highest_degree: context.max(own_degree as f64)? as usize,
            tangled: memory::collect(surveys.iter().flat_map(|survey| &survey.tangled).copied()),
            measures: surveys.into_iter().map(|survey| survey.measures).collect(),
            components: OnceLock::new(),
            lumped_mass,
            distortions,
            dofs,
        };
        Ok(Attempt::Built((space, integrals)))
    }

    /// The integrals of each block, for a method that needs others than the space was built with.
    pub fn integrate<I: BlockIntegrals>(&self, domain: &Domain, threads: &Threads) -> Result<Vec<I>> {
        let (integrals, surveys) = integrate_blocks::<I>(&self.dofs, &self.distortions, domain, threads)?;
        if let Some(&cell) = surveys.iter().find_map(|survey| survey.flat.first()) {
            fail!(Mesh, "{} is too thin for {}; remove it", domain.name_cell(cell as usize), I::NAME);
        }
        Ok(integrals)
    }

    /// Each cell with its length, area or volume.
    pub fn cells(&self) -> impl Iterator<Item = (usize, f64)> {
        let blocks = self.dofs.blocks.iter().zip(&self.measures);
        blocks.flat_map(|(block, measures)| block.cells.iter().map(|&cell| cell as usize).zip(measures.iter().copied()))
    }

    /// The connected parts. Collective on first use.
    pub fn components(&self, context: &Context) -> Result<&Components> {
        build_once(&self.components, context, || Components::new(&self.dofs, context))
    }

    /// Collective: the integral of the function with nodal values `x`.
    pub fn integral(&self, x: &[f64], context: &Context) -> Result<f64> {
        context.sum(self.own_integral(x, &context.threads))
    }

    /// This rank's share of the integral.
    pub fn own_integral(&self, x: &[f64], threads: &Threads) -> f64 {
        vector::threaded_dot(threads, &self.lumped_mass, x)
    }

    /// Makes a function of a discontinuous space constant on each cell, and keeps its integral there.
    pub fn take_cell_means(&self, x: &mut [f64]) {
        for block in &self.dofs.blocks {
            for slot in 0..block.cells.len() {
                let nodes = || block.nodes_of(slot).iter().map(|&local| block.node(local));
                let measure: f64 = nodes().map(|node| self.lumped_mass[node]).sum();
                let mean = nodes().map(|node| self.lumped_mass[node] * x[node]).sum::<f64>() / measure;
                nodes().for_each(|node| x[node] = mean);
            }
        }
    }
}

fn integrate_blocks<I: BlockIntegrals>(
    dofs: &DofMap,
    distortions: &[Distortion],
    domain: &Domain,
    threads: &Threads,
) -> Result<(Vec<I>, Vec<Survey>)> {
    let blocks = || dofs.blocks.iter().zip(distortions);
    let bytes: f64 = blocks().map(|(block, &distortion)| I::bytes(block, domain, distortion)).sum();
    memory::require(bytes + BYTES_PER_NODE * dofs.count as f64, I::NAME)?;
    Ok(threads.map(blocks(), |(block, &distortion)| I::integrate(block, domain, distortion)).into_iter().unzip())
}

/// Collective on first use. What `build` gives is kept only if all ranks have it, so that they stay in step.
pub fn build_once<'a, T>(kept: &'a OnceLock<T>, context: &Context, build: impl FnOnce() -> Result<T>) -> Result<&'a T> {
    if let Some(value) = kept.get() {
        return Ok(value);
    }
    let value = build()?;
    context.check()?;
    Ok(kept.get_or_init(|| value))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::element::Shape;
    use crate::operator::NodeWeights;
    use crate::testing::{TestMesh, assert_close, with_context};

    fn space_of(mesh: &TestMesh) -> FunctionSpace {
        with_context(|context| Ok(mesh.space::<NodeWeights>(None, context)?.1))
    }

    #[test]
    fn distorted_cells_of_every_shape_fill_the_unit_cube() {
        for shape in [Shape::Line, Shape::Triangle, Shape::Quad, Shape::Tet, Shape::Hex, Shape::Wedge, Shape::Pyramid] {
            let space = space_of(&TestMesh::cube(shape, 3, 0.2));
            assert_close(&[space.measure, space.cells().map(|(_, measure)| measure).sum()], &[1.0; 2], 1e-13);
            assert!(space.tangled.is_empty());
        }
    }

    #[test]
    fn hanging_nodes_are_no_unknowns_and_give_their_mass_to_their_masters() {
        // Two coarse quads face four fine edges, and the mesh has 5 × 3 + 3 points.
        let space = space_of(&TestMesh::refined(Shape::Quad, 2));
        assert_eq!(space.dofs.hanging_count, 2);
        assert_eq!(space.dofs.is_unknown.iter().filter(|&&is| is).count(), 16);
        assert!(space.dofs.constraints.hanging.iter().all(|&node| space.lumped_mass[node as usize] == 0.0));
        assert_close(&[space.measure], &[1.0], 1e-15);
    }

    #[test]
    fn a_quad_that_crosses_itself_is_tangled() {
        let points = vec![[0.0, 0.0, 0.0], [3.0, 0.0, 0.0], [1.0, 1.0, 0.0], [2.0, 1.0, 0.0]];
        assert_eq!(space_of(&TestMesh::new(Shape::Quad, points, &[vec![0, 1, 2, 3]])).tangled, [0]);
    }

    #[test]
    fn the_cell_loop_visits_each_cell_once_in_many_blocks() {
        let (n, threads) = (120, Threads::new(Some(2)));
        let dofs = space_of(&TestMesh::cube(Shape::Triangle, n, 0.0)).dofs;
        assert!(dofs.blocks.len() > 1);
        let (x, mut y): (Vec<f64>, _) = ((1..=dofs.count).map(|node| node as f64).collect(), vec![0.0; dofs.count]);
        cell_loop(&dofs, &threads, &x, &mut y, |index, x, y| {
            dofs.blocks[index].nodes.iter().for_each(|&node| y[usize::from(node)] += x[usize::from(node)])
        });
        let inner_nodes = x.iter().zip(&y).filter(|&(x, &y)| y == 6.0 * x).count();
        assert_eq!(inner_nodes, (n - 1) * (n - 1));
    }
}
