//! Makes components that were limited one by one add up to a constant again, within their bounds
//! and with their integrals kept.
//!
//! Each node first settles its own sum. That moves some of the integral from one component to
//! another, and they trade it back at the nodes where both have room.

use faer::{Col, Mat, Side};

use super::bounds::Bounds;
use super::limiter::Masses;
use crate::error::Result;
use crate::memory;
use crate::parallel::Context;
use crate::space::Components;

/// One trade is enough unless it is cut short by the bounds. This many mean that they leave no way.
const MAX_TRADES: usize = 20;
/// A trade uses at most this share of a node's room, so that the node can take part in the next.
const ROOM_USED: f64 = 0.9;
/// A mean that is off by less than this share of the largest value is right but for rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// Collective: `x` has the distributed values of each component, within its `bounds`.
pub fn restore(masses: Masses, bounds: &[Bounds], x: &mut [&mut [f64]], context: &Context) -> Result<()> {
    let parts = masses.space.components(context)?;
    memory::require(8.0 * (parts.count() * x.len().pow(2)) as f64, "keeping the sum of the components")?;
    let rounding = ROUNDING * bounds.iter().map(|bounds| bounds.whole.magnitude()).fold(0.0, f64::max);
    let measures = parts.sum(context, |node| [masses.space.lumped_mass[node]])?.into_flattened();
    let mut mixture = Mixture { masses, parts, bounds, x, measures, wanted: Vec::new(), rounding, context };
    mixture.wanted = mixture.means()?;
    mixture.settle_sums();
    let mut debts = mixture.debts()?;
    for _ in 0..MAX_TRADES {
        if !context.any(debts.iter().any(|&debt| debt != 0.0))? {
            break;
        }
        mixture.trade(&debts)?;
        debts = mixture.debts()?;
    }
    context.check()?;
    mixture.x.iter_mut().try_for_each(|x| masses.space.dofs.distribute(context, x))?;
    mixture.contract(&debts)
}

/// Lists of means are [connected part][component].
struct Mixture<'a, 'x> {
    masses: Masses<'a>,
    parts: &'a Components,
    bounds: &'a [Bounds<'a>],
    x: &'a mut [&'x mut [f64]],
    /// Of each part.
    measures: Vec<f64>,
    /// The means to keep.
    wanted: Vec<f64>,
    rounding: f64,
    context: &'a Context<'a>,
}

impl Mixture<'_, '_> {
    /// Where a node's part starts in a list of means.
    fn start(&self, node: usize) -> usize {
        self.parts.of_node[node] as usize * self.x.len()
    }

    fn means(&self) -> Result<Vec<f64>> {
        let (width, lumped_mass) = (self.x.len(), &self.masses.space.lumped_mass);
        let mut sums = self.parts.sum_lists(width, self.context, |node, sums| {
            sums.iter_mut().zip(&*self.x).for_each(|(sum, x)| *sum += lumped_mass[node] * x[node])
        })?;
        for (sums, &measure) in sums.chunks_mut(width).zip(&self.measures).filter(|(_, measure)| **measure > 0.0) {
            sums.iter_mut().for_each(|sum| *sum /= measure);
        }
        Ok(sums)
    }

    /// What each mean lacks.
    fn debts(&self) -> Result<Vec<f64>> {
        let debts = self.wanted.iter().zip(self.means()?).map(|(wanted, mean)| wanted - mean);
        Ok(debts.map(|debt| if debt.abs() > self.rounding { debt } else { 0.0 }).collect())
    }

    /// At each unknown, the components share what their sum lacks in proportion to their room.
    fn settle_sums(&mut self) {
        let dofs = &self.masses.space.dofs;
        for node in (0..dofs.count).filter(|&node| dofs.is_unknown[node]) {
            let wanted: f64 = self.wanted[self.start(node)..][..self.x.len()].iter().sum();
            let lack = wanted - self.x.iter().map(|x| x[node]).sum::<f64>();
            let limit = |bounds: &Bounds| if lack > 0.0 { bounds.high[node] } else { bounds.low[node] };
            let room: f64 = self.x.iter().zip(self.bounds).map(|(x, bounds)| limit(bounds) - x[node]).sum();
            let fraction = if room != 0.0 { (lack / room).clamp(0.0, 1.0) } else { 0.0 };
            for (x, bounds) in self.x.iter_mut().zip(self.bounds) {
                x[node] = bounds.nearest(node, x[node] + fraction * (limit(bounds) - x[node]));
            }
        }
    }

    /// Fills `room` with how far each component can move either way at a node, and returns the total.
    fn room_at(&self, node: usize, room: &mut [f64]) -> f64 {
        if !self.masses.holds_mass(node) {
            return 0.0;
        }
        for (room, (x, bounds)) in room.iter_mut().zip(self.x.iter().zip(self.bounds)) {
            *room = (x[node] - bounds.low[node]).min(bounds.high[node] - x[node]).max(0.0);
        }
        room.iter().sum()
    }

    /// Moves component k by ρ_k (φ_k - φ̄), with ρ its room and φ̄ the mean of the potentials φ weighted by
    /// that room. This keeps each node's sum, and the potentials of each part are chosen to pay its debts.
    fn trade(&mut self, debts: &[f64]) -> Result<()> {
        let (width, space) = (self.x.len(), self.masses.space);
        let mut room = vec![0.0; width];
        // How each integral answers to each potential.
        let responses = self.parts.sum_lists(width * width, self.context, |node, response| {
            let (total, mass) = (self.room_at(node, &mut room), space.lumped_mass[node]);
            for (k, row) in response.chunks_mut(width).enumerate().filter(|&(k, _)| total > 0.0 && room[k] > 0.0) {
                for l in (0..width).filter(|&l| l != k) {
                    let coupling = mass * room[k] * (room[l] / total);
                    row[k] += coupling;
                    row[l] -= coupling;
                }
            }
        })?;
        let of_parts = responses.chunks(width * width).zip(debts.chunks(width)).zip(&self.measures);
        let potentials: Vec<f64> =
            memory::collect(of_parts.flat_map(|((response, debts), &measure)| potentials(response, debts, measure)));
        for node in 0..space.dofs.count {
            let (total, potentials) = (self.room_at(node, &mut room), &potentials[self.start(node)..][..width]);
            if total > 0.0 {
                let mean = room.iter().zip(potentials).map(|(room, potential)| room * potential).sum::<f64>() / total;
                (0..width).for_each(|k| self.x[k][node] += room[k] * (potentials[k] - mean));
            }
        }
        Ok(())
    }

    /// The last resort, for a part with debts left or with a hanging node out of the input's whole range:
    /// its components get their wanted means, and shrink towards those until they fit that range.
    fn contract(&mut self, debts: &[f64]) -> Result<()> {
        let (width, count) = (self.x.len(), self.masses.space.dofs.count);
        let mean = |entry: usize| self.wanted[entry];
        // The share of its distance from the mean that a value can keep.
        let share = |node: usize, k: usize| {
            let (entry, whole) = (self.start(node) + k, self.bounds[k].whole);
            let value = self.x[k][node] + debts[entry];
            let inside = value.max(whole.low).min(whole.high);
            if (inside - value).abs() > self.rounding { (inside - mean(entry)) / (value - mean(entry)) } else { 1.0 }
        };
        let least_share = |node: usize| (0..width).map(|k| share(node, k)).fold(1.0, f64::min);
        let has_cells = |node: usize| self.measures[self.parts.of_node[node] as usize] > 0.0;
        let outside = self.parts.sum(self.context, |node| [f64::from(has_cells(node) && least_share(node) < 1.0)])?;
        let own_share = (0..count).filter(|&node| has_cells(node)).map(least_share).fold(1.0, f64::min);
        let lost = self.context.max(1.0 - own_share.max(0.0))?;
        for node in 0..count {
            let (start, [outside]) = (self.start(node), outside[self.parts.of_node[node] as usize]);
            for (k, (x, bounds)) in self.x.iter_mut().zip(self.bounds).enumerate() {
                let value = x[node] + debts[start + k];
                let shrunk = if outside > 0.0 { value - lost * (value - self.wanted[start + k]) } else { value };
                x[node] = shrunk.max(bounds.whole.low).min(bounds.whole.high);
            }
        }
        Ok(())
    }
}

/// The potentials that pay one part's `debts`, scaled back if some node might lack the room.
fn potentials(response: &[f64], debts: &[f64], measure: f64) -> Vec<f64> {
    let width = debts.len();
    let matrix = Mat::from_fn(width, width, |k, l| response[k * width + l] / measure);
    let is_owed = debts.iter().any(|&debt| debt != 0.0) && matrix.norm_max() > 0.0;
    let Some(Ok(eigen)) = is_owed.then(|| matrix.self_adjoint_eigen(Side::Lower)) else { return vec![0.0; width] };
    let potentials = eigen.pseudoinverse() * Col::from_fn(width, |k| debts[k]);
    let spread = potentials.max().unwrap_or(0.0) - potentials.min().unwrap_or(0.0);
    potentials.iter().map(|potential| potential * (ROOM_USED / spread).min(1.0)).collect()
}
