//! Cuts the unknowns back to their bounds, and keeps the integral.
//!
//! What a cut takes from the integral goes to the neighbours that have room, in proportion to
//! their room, and moves on if they have none. The little that is left after a few rounds is
//! shared by the whole connected part.

use std::sync::OnceLock;

use super::bounds::Bounds;
use crate::cell_loop::{BlockVector, FunctionSpace, build_once, cell_loop};
use crate::error::Result;
use crate::memory;
use crate::parallel::{CHUNK, Context};

/// An excess moves one cell in each round. The projection's ringing has died down after so many.
const LOCAL_ROUNDS: usize = 3;
/// A basis function whose integral is below this share of its scale would have to move far,
/// or the wrong way, to carry any.
const LEAST_INTEGRAL: f64 = 0.05;
/// An integral below this share of its scale is negative by more than rounding.
const NEGATIVE_INTEGRAL: f64 = -1e-9;
/// A debt below this share of the integral's size is rounding, and not worth leaving the bounds for.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// How much of the integral each node can carry.
#[derive(Clone, Copy)]
pub struct Masses<'a> {
    pub space: &'a FunctionSpace,
    /// One over a positive mass of each unknown, such as its entry on the mass matrix's diagonal.
    pub inverse_scale: &'a [f64],
}

impl Masses<'_> {
    /// Whether a node's basis function has a clearly positive integral.
    #[inline(always)]
    pub fn holds_mass(self, node: usize) -> bool {
        self.space.lumped_mass[node] * self.inverse_scale[node] > LEAST_INTEGRAL
    }
}

/// What each of a node's cells gets of it.
#[derive(Clone, Copy)]
pub struct CellShare {
    /// One over the number of those cells.
    fraction: f64,
    /// That fraction of the node's integral, or zero if it holds no mass.
    mass: f64,
}

/// A node's stake in one of its cells, in units of the integral.
struct Account {
    excess: f64,
    /// [above, below]
    room: [f64; 2],
}

/// Which nodes take up the last excess, and how far. Each is tried if the one before leaves some.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    NodesWithMass,
    AllNodes,
    /// All nodes, up to the range of the whole input.
    WholeRange,
}

pub struct Limiter<'a> {
    pub masses: Masses<'a>,
    pub bounds: Bounds<'a>,
    /// One component's values. Only those of the unknowns are kept up to date.
    pub x: &'a mut [f64],
    /// The part of the integral that each unknown holds but has no room for.
    pub excess: &'a mut [f64],
    pub context: &'a Context<'a>,
}

impl Limiter<'_> {
    /// Collective. `arriving` is work space.
    pub fn limit_unknowns(&mut self, shares: &OnceLock<Vec<CellShare>>, arriving: &mut [f64]) -> Result<()> {
        self.excess.fill(0.0);
        if !self.context.any(self.absorb(&[]))? {
            return Ok(());
        }
        let shares = build_once(shares, self.context, || cell_shares(self.masses, self.context))?;
        for _ in 0..LOCAL_ROUNDS {
            self.pass_to_neighbours(shares, arriving)?;
            self.absorb(arriving);
        }
        self.share_what_is_left()
    }

    /// Gives each node what is `arriving`, or its own excess if that list is empty, and cuts it back
    /// to its bounds. Tells whether anything was cut.
    fn absorb(&mut self, arriving: &[f64]) -> bool {
        let (masses, bounds, space) = (self.masses, &self.bounds, self.masses.space);
        let chunks = self.x.chunks_mut(CHUNK).zip(self.excess.chunks_mut(CHUNK)).enumerate();
        let cut = self.context.threads.map(chunks, |(chunk, (x, excess))| {
            let mut cut = false;
            for (node, (x, excess)) in (chunk * CHUNK..).zip(x.iter_mut().zip(excess)) {
                let (integral, given) = (space.lumped_mass[node], arriving.get(node).copied().unwrap_or(*excess));
                if space.dofs.is_unknown[node] {
                    let (wanted, kept) =
                        if masses.holds_mass(node) { (*x + given / integral, 0.0) } else { (*x, given) };
                    *x = bounds.nearest(node, wanted);
                    *excess = kept + integral * (wanted - *x);
                    cut |= wanted != *x;
                }
            }
            cut
        });
        cut.contains(&true)
    }

    /// Each node splits its excess and its room among its cells, and each cell gives its excess to its nodes.
    fn pass_to_neighbours(&mut self, shares: &[CellShare], arriving: &mut [f64]) -> Result<()> {
        let (context, dofs) = (self.context, &self.masses.space.dofs);
        context.check()?;
        dofs.halo.refresh(context, self.x)?;
        dofs.halo.refresh(context, self.excess)?;
        let (low, high, x) = (&*self.bounds.low, &*self.bounds.high, &*self.x);
        cell_loop(dofs, &context.threads, self.excess, arriving, |index, excess, y| {
            let block = &dofs.blocks[index];
            if excess[..block.local_count()].iter().all(|&excess| excess == 0.0) {
                return;
            }
            let account = |local: usize| {
                let node = block.node(local as u16);
                let CellShare { fraction, mass } = shares[node];
                let room = [mass * (high[node] - x[node]), mass * (x[node] - low[node])];
                Account { excess: excess[local] * fraction, room }
            };
            let accounts: Vec<Account> = (0..block.local_count()).map(account).collect();
            // With the size known, the loops over a cell's nodes unroll.
            match block.size {
                3 => block.nodes.as_chunks::<3>().0.iter().for_each(|cell| settle_cell(cell, &accounts, y)),
                4 => block.nodes.as_chunks::<4>().0.iter().for_each(|cell| settle_cell(cell, &accounts, y)),
                _ => (0..block.cells.len()).for_each(|slot| settle_cell(block.nodes_of(slot), &accounts, y)),
            }
        });
        dofs.halo.copies().for_each(|node| self.excess[node] = 0.0);
        dofs.condense(context, arriving)
    }

    /// Collective: spreads the excess over each connected part.
    pub fn share_what_is_left(&mut self) -> Result<()> {
        let (context, space) = (self.context, self.masses.space);
        let (components, lumped_mass) = (space.components(context)?, &space.lumped_mass);
        let mut owed: Vec<f64> = components.sum(context, |node| [self.excess[node]])?.into_flattened();
        self.excess.fill(0.0);
        for reach in [Reach::NodesWithMass, Reach::AllNodes, Reach::WholeRange] {
            let room_of =
                |node: usize| self.limits(node, reach).map(|limit| lumped_mass[node] * (limit - self.x[node]));
            let room = components.sum(context, room_of)?;
            let moves: Vec<Move> = owed.iter_mut().zip(room).map(|(owed, room)| Move::settling(owed, room)).collect();
            for node in 0..self.x.len() {
                let Move { side, fraction } = moves[components.of_node[node] as usize];
                let (from, to) = (self.x[node], self.limits(node, reach)[side]);
                self.x[node] = (from + fraction * (to - from)).max(from.min(to)).min(from.max(to));
            }
            if !context.any(owed.iter().any(|&owed| owed != 0.0))? {
                break;
            }
            let measures = components.sum(context, |node| [lumped_mass[node]])?;
            for (owed, [measure]) in owed.iter_mut().zip(measures) {
                if owed.abs() <= ROUNDING * measure * self.bounds.whole.magnitude() {
                    *owed = 0.0;
                }
            }
        }
        Ok(())
    }

    /// The values that a node may move to: [to add to the integral, to take from it].
    #[inline(always)]
    fn limits(&self, node: usize, reach: Reach) -> [f64; 2] {
        let (masses, bounds) = (self.masses, &self.bounds);
        if !masses.space.dofs.is_unknown[node] || reach == Reach::NodesWithMass && !masses.holds_mass(node) {
            return [self.x[node]; 2];
        }
        let [low, high] =
            if reach == Reach::WholeRange { bounds.whole.ends() } else { [bounds.low[node], bounds.high[node]] };
        let is_negative = masses.space.lumped_mass[node] * masses.inverse_scale[node] < NEGATIVE_INTEGRAL;
        if is_negative { [low, high] } else { [high, low] }
    }
}

/// All nodes of a connected part move this fraction of the way to one of their two limits.
#[derive(Clone, Copy)]
struct Move {
    side: usize,
    fraction: f64,
}

impl Move {
    /// Pays as much of `owed` as the `room` on its side allows.
    fn settling(owed: &mut f64, room: [f64; 2]) -> Self {
        let side = usize::from(*owed < 0.0);
        let fraction = if room[side] != 0.0 && *owed / room[side] > 0.0 { (*owed / room[side]).min(1.0) } else { 0.0 };
        *owed = if fraction > 0.0 && fraction < 1.0 { 0.0 } else { *owed - fraction * room[side] };
        Self { side, fraction }
    }
}

/// Collective: the shares of the unknowns and their copies.
fn cell_shares(masses: Masses, context: &Context) -> Result<Vec<CellShare>> {
    let (dofs, lumped_mass) = (&masses.space.dofs, &masses.space.lumped_mass);
    let mut counts = memory::zeros::<f64>(dofs.count);
    cell_loop(dofs, &context.threads, &[], &mut counts, |index, _, y| {
        dofs.blocks[index].nodes.iter().for_each(|&node| y[usize::from(node)] += 1.0)
    });
    context.check()?;
    dofs.halo.add_to_home(context, &mut counts)?;
    let mut shares = context.threads.collect(dofs.count, |node| {
        let fraction = if dofs.is_unknown[node] { counts[node].recip() } else { 0.0 };
        [fraction, f64::from(masses.holds_mass(node)) * fraction * lumped_mass[node]]
    });
    context.check()?;
    dofs.halo.refresh(context, &mut shares)?;
    Ok(shares.into_iter().map(|[fraction, mass]| CellShare { fraction, mass }).collect())
}

/// Gives the cell's excess to its nodes by their room. What they cannot hold is spread evenly.
#[inline(always)]
fn settle_cell(cell: &[u16], accounts: &[Account], y: &mut BlockVector) {
    let account = |node: &u16| &accounts[usize::from(*node)];
    let excess: f64 = cell.iter().map(|node| account(node).excess).sum();
    if excess == 0.0 {
        return;
    }
    let side = usize::from(excess < 0.0);
    let room: f64 = cell.iter().map(|node| account(node).room[side]).sum();
    let used = (excess.abs() / room).min(1.0).copysign(excess);
    let rest = (excess - used * room) / cell.len() as f64;
    cell.iter().for_each(|node| y[usize::from(*node)] += used * account(node).room[side] + rest);
}
