//! The mass matrix of the cells of one dimension, as an operator on vectors over their nodes.

use std::sync::OnceLock;

use super::build::{assemble, bytes};
use super::distortion::Distortion;
use super::kernels::{CellMasses, Kernel};
use crate::error::Result;
use crate::memory;
use crate::mesh::Domain;
use crate::parallel::{Team, Threads};
use crate::space::{Components, Local, Merged, NONE, Nodes, Patch, Selection};
use crate::vector::{self, Real};

/// A Jacobian that touches zero would make the error bound useless, and the projection is still
/// well behaved there.
const LEAST_DENSITY: f64 = 1e-3;

/// A basis function whose integral is below this share of its mass diagonal would have to move far,
/// or the wrong way, to carry any.
const LEAST_INTEGRAL: f64 = 0.05;

pub struct System {
    pub dimension: usize,
    pub nodes: Nodes,
    pub(super) masses: Vec<CellMasses>,
    pub(super) distortions: Vec<Distortion>,
    /// One over the summed cell diagonals at each unknown, and zero at other nodes.
    pub scale: Vec<f64>,
    /// The integral of each unknown's basis function, and zero at other nodes.
    pub integrals: Vec<f64>,
    /// The sum of those on all ranks.
    pub measure: f64,
    /// Whether those are all clearly positive, as on linear cells.
    pub lumps: bool,
    /// On linear simplices `scale` is the better preconditioner; elsewhere the cells' inverses are.
    pub uses_inverses: bool,
    /// No eigenvalue of the preconditioned matrix is smaller.
    pub least_eigenvalue: f64,
    pub highest_degree: usize,
    pub tangled: Vec<u32>,
    components: OnceLock<Components>,
    shares: OnceLock<Vec<[f64; 2]>>,
}

impl System {
    /// Collective. If any rank meets cells of no size, each returns its own instead, to be left out.
    pub fn new(
        domain: &Domain,
        selection: Selection,
        merged: &Merged,
        team: &Team,
    ) -> Result<std::result::Result<Self, Vec<u32>>> {
        let nodes = Nodes::new(selection, merged, team)?;
        team.advance(0.5)?;
        let patches = &nodes.patches.0;
        let distortions = team.threads.map(patches.iter(), |patch| Distortion::of(patch, &domain.source));
        let needed: f64 =
            patches.iter().zip(&distortions).map(|(patch, &distortion)| bytes(patch, domain, distortion)).sum();
        memory::require(needed + 80.0 * nodes.count as f64, "the mass matrix")?;
        let assembled = team
            .threads
            .map(patches.iter().zip(&distortions), |(patch, &distortion)| assemble(patch, domain, distortion));
        let flat: Vec<u32> = assembled.iter().flat_map(|patch| &patch.flat).copied().collect();
        if team.any(!flat.is_empty())? {
            return Ok(Err(flat));
        }
        let uses_inverses = team.any(assembled.iter().any(|patch| !matches!(patch.masses.kernel, Kernel::Simplex)))?;
        let least_density = -team.max(-assembled.iter().map(|patch| patch.least_density).fold(1.0, f64::min))?;
        let degrees =
            patches.iter().filter_map(|patch| domain.target().kinds[patch.kind].element).map(|element| element.degree);
        let mut system = Self {
            dimension: selection.dimension,
            scale: Vec::new(),
            integrals: Vec::new(),
            measure: 0.0,
            lumps: false,
            uses_inverses,
            least_eigenvalue: if uses_inverses { least_density.max(LEAST_DENSITY) } else { 0.5 },
            highest_degree: team.max(degrees.max().unwrap_or(1) as f64)? as usize,
            tangled: assembled.iter().flat_map(|patch| &patch.tangled).copied().collect(),
            masses: assembled.into_iter().map(|patch| patch.masses).collect(),
            components: OnceLock::new(),
            shares: OnceLock::new(),
            distortions,
            nodes,
        };
        system.sum_at_nodes(team)?;
        Ok(Ok(system))
    }

    fn sum_at_nodes(&mut self, team: &Team) -> Result<()> {
        let (mut diagonal, mut integrals) = (vec![0.0_f64; self.nodes.count], vec![0.0; self.nodes.count]);
        self.sweep(team, &[], &mut diagonal, |masses, patch, _, y| masses.apply_diagonal(patch, |_, _| 1.0, y));
        self.sweep(team, &[], &mut integrals, |masses, patch, _, y| masses.apply(patch, |_, _, _| 1.0, y));
        team.check()?;
        self.nodes.halo.add_to_home(team, &mut diagonal)?;
        self.nodes.condense(team, &mut integrals)?;
        self.nodes.hanging.iter().for_each(|&node| diagonal[node as usize] = 0.0);
        if team.is_parallel() {
            // A shared point may have no cell on any rank.
            let mut reached: Vec<f64> =
                diagonal.iter().map(|&entry| if entry > 0.0 { 0.0 } else { f64::NAN }).collect();
            self.nodes.distribute(team, &mut reached)?;
            let lost = self
                .nodes
                .of_point
                .iter_mut()
                .filter(|node| reached.get(**node as usize).is_some_and(|mark| mark.is_nan()));
            lost.for_each(|node| *node = NONE);
        }
        self.lumps = !team.any(diagonal.iter().zip(&integrals).any(|(&entry, &integral)| integral < 0.5 * entry))?;
        diagonal.iter_mut().filter(|entry| **entry > 0.0).for_each(|entry| *entry = entry.recip());
        self.measure = team.sum(vector::threaded_sum(&team.threads, &integrals))?;
        (self.scale, self.integrals) = (diagonal, integrals);
        Ok(())
    }

    pub(super) fn sweep<T: Real, R: Send>(
        &self,
        team: &Team,
        x: &[T],
        y: &mut [T],
        work: impl Fn(&CellMasses, &Patch, &Local, &mut Local) -> R + Sync,
    ) -> Vec<R> {
        let patches = &self.nodes.patches;
        patches.sweep(&team.threads, x, y, |index, x, y| work(&self.masses[index], &patches.0[index], x, y))
    }

    /// A sweep whose sums are multiplied by `unit`. Returns this rank's share of x·y.
    fn form<T: Real>(
        &self,
        team: &Team,
        unit: f64,
        x: &[T],
        y: &mut [T],
        work: impl Fn(&CellMasses, &Patch, &Local, &mut Local) + Sync,
    ) -> f64 {
        let shares = self.sweep(team, x, y, |masses, patch, x, y| {
            work(masses, patch, x, y);
            let y = &mut y[..patch.local_count()];
            vector::combine(y, x, x, |y, _, _| *y *= unit);
            vector::dot(y, x)
        });
        shares.iter().sum()
    }

    /// y = `unit` M x for a distributed `x`, to the vectors' precision. Returns this rank's share of x·y.
    pub fn multiply<T: Real>(&self, team: &Team, unit: f64, x: &[T], y: &mut [T]) -> Result<f64> {
        let product = self.form(team, unit, x, y, |masses, patch, x, y| masses.multiply(patch, T::IS_DOUBLE, x, y));
        self.nodes.condense(team, y)?;
        Ok(product)
    }

    /// y = `unit` Σ_e D_e M_e⁻¹ D_e x, for an `x` that is zero but at the unknowns. Returns this rank's share of x·y.
    pub fn multiply_by_inverses<T: Real>(&self, team: &Team, unit: f64, x: &mut [T], y: &mut [T]) -> Result<f64> {
        self.nodes.halo.refresh(team, x)?;
        let product = self.form(team, unit, x, y, CellMasses::apply_weighted_inverse);
        self.nodes.halo.add_to_home(team, y)?;
        Ok(product)
    }

    /// Each cell with its length, area or volume.
    pub fn measures(&self) -> impl Iterator<Item = (usize, f64)> {
        let patches = self.nodes.patches.0.iter().zip(&self.masses);
        patches.flat_map(|(patch, masses)| {
            patch.cells.iter().zip(&masses.measures).map(|(&cell, &measure)| (cell as usize, measure))
        })
    }

    /// Collective on first use.
    pub fn components(&self, team: &Team) -> Result<&Components> {
        once(&self.components, team, || Components::new(&self.nodes, team))
    }

    /// Whether a node's basis function has a clearly positive integral.
    #[inline(always)]
    pub fn holds_mass(&self, node: usize) -> bool {
        self.integrals[node] * self.scale[node] > LEAST_INTEGRAL
    }

    /// Collective on first use. At unknowns and their copies: one over the number of cells there,
    /// and that share of the node's integral if it [holds mass](Self::holds_mass).
    pub fn cell_shares(&self, team: &Team) -> Result<&Vec<[f64; 2]>> {
        once(&self.shares, team, || {
            let (mut shares, halo) = (vec![0.0_f64; self.nodes.count], &self.nodes.halo);
            self.sweep(team, &[], &mut shares, |_, patch, _, y| {
                patch.nodes.iter().for_each(|&node| y[usize::from(node)] += 1.0)
            });
            team.check()?;
            halo.add_to_home(team, &mut shares)?;
            shares
                .iter_mut()
                .zip(&self.scale)
                .for_each(|(share, &scale)| *share = if scale > 0.0 { share.recip() } else { 0.0 });
            let mut masses = team
                .threads
                .collect(shares.len(), |node| f64::from(self.holds_mass(node)) * shares[node] * self.integrals[node]);
            halo.refresh(team, &mut shares)?;
            halo.refresh(team, &mut masses)?;
            Ok(shares.into_iter().zip(masses).map(Into::into).collect())
        })
    }

    /// Collective.
    pub fn integral(&self, team: &Team, x: &[f64]) -> Result<f64> {
        team.sum(self.own_integral(&team.threads, x))
    }

    /// This rank's share of the integral.
    pub fn own_integral(&self, threads: &Threads, x: &[f64]) -> f64 {
        vector::threaded_dot(threads, &self.integrals, x)
    }
}

/// Keeps what `build` gives only if all ranks have it, so that they stay in step.
fn once<'a, T>(kept: &'a OnceLock<T>, team: &Team, build: impl FnOnce() -> Result<T>) -> Result<&'a T> {
    if let Some(value) = kept.get() {
        return Ok(value);
    }
    let value = build()?;
    team.check()?;
    Ok(kept.get_or_init(|| value))
}
