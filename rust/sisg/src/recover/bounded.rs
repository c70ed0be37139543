//! Brings a projection into the range of the nearby input, and keeps its integral.
//!
//! Each node is cut back to the range of the cells around it. What that takes from the integral
//! goes to the neighbours that have room, in proportion to their room, and moves on if they have
//! none. The little that is left after a few rounds is shared by the whole connected part.

use crate::assemble::{CellRanges, System};
use crate::error::{Result, fail};
use crate::interval::Interval;
use crate::parallel::{CHUNK, Team};
use crate::solve::Workspace;
use crate::space::{Local, Nodes};

const LOCAL_ROUNDS: usize = 3;
const MAX_HANGING_ROUNDS: usize = 1000;
const ROUNDS_BEFORE_WIDENING: usize = 25;
/// Aiming past the bound ends the search in a few rounds, where aiming at it would only approach.
const OVERSHOOT: f64 = 1.5;

/// Collective. `x` is the distributed projection of one component, and `range` that of all its input.
pub fn bound(
    system: &System,
    ranges: &CellRanges,
    component: usize,
    range: Interval,
    x: &mut [f64],
    work: &mut Workspace,
    team: &Team,
) -> Result<()> {
    let [low, high, excess, arriving] = work.doubles.take(x.len());
    // The lower bound is found as the upper bound of the negative.
    upper_bounds(system, |patch, slot| -ranges.get(patch, slot, component).low, low, team)?;
    low.iter_mut().for_each(|bound| *bound = -*bound);
    upper_bounds(system, |patch, slot| ranges.get(patch, slot, component).high, high, team)?;
    excess.fill(0.0);
    let mut state = State { system, low, high, x, excess, team };
    if team.any(state.absorb(&[]))? {
        for _ in 0..LOCAL_ROUNDS {
            state.pass_to_neighbours(arriving)?;
            state.absorb(arriving);
        }
        state.share_what_is_left(range)?;
    }
    state.settle_hanging_nodes(range)
}

/// The greatest `of_cell` at each node. A master also answers for the cells of the nodes that hang on it.
fn upper_bounds(
    system: &System,
    of_cell: impl Fn(usize, usize) -> f64 + Sync,
    bounds: &mut [f64],
    team: &Team,
) -> Result<()> {
    let nodes = &system.nodes;
    nodes.patches.fold(&team.threads, &[], bounds, (f64::NEG_INFINITY, f64::max), |index, _, y| {
        let patch = &nodes.patches.0[index];
        for slot in 0..patch.cells.len() {
            let bound = of_cell(index, slot);
            for node in patch.nodes_of(slot).iter().map(|&node| usize::from(node)) {
                y[node] = if bound > y[node] { bound } else { y[node] };
            }
        }
    });
    widen_at_ties(nodes, bounds, f64::max, team)
}

/// Gives each master the widest bound of its hanging nodes, and those the widest of their masters.
fn widen_at_ties(nodes: &Nodes, bounds: &mut [f64], wider: fn(f64, f64) -> f64, team: &Team) -> Result<()> {
    for (node, terms) in nodes.ties() {
        terms.for_each(|(master, _)| bounds[master] = wider(bounds[master], bounds[node]));
    }
    team.check()?;
    nodes.halo.combine_at_home(team, bounds, wider)?;
    nodes.halo.refresh(team, bounds)?;
    for (node, terms) in nodes.ties() {
        bounds[node] = terms.map(|(master, _)| bounds[master]).fold(bounds[node], wider);
    }
    Ok(())
}

struct State<'a> {
    system: &'a System,
    low: &'a mut [f64],
    high: &'a mut [f64],
    /// Valid at the unknowns only.
    x: &'a mut [f64],
    /// The part of the integral that each unknown holds but has no room for.
    excess: &'a mut [f64],
    team: &'a Team<'a>,
}

impl State<'_> {
    /// Adds `arriving`, which replaces the excess unless it is empty, and cuts back. Tells if anything was cut.
    fn absorb(&mut self, arriving: &[f64]) -> bool {
        let (system, low, high) = (self.system, &*self.low, &*self.high);
        let chunks = self.x.chunks_mut(CHUNK).zip(self.excess.chunks_mut(CHUNK)).enumerate();
        let cut = self.team.threads.map(chunks, |(chunk, (x, excess))| {
            let mut cut = false;
            for (node, (x, excess)) in (chunk * CHUNK..).zip(x.iter_mut().zip(excess)) {
                let (integral, mass) = (system.integrals[node], arriving.get(node).copied().unwrap_or(*excess));
                if system.scale[node] > 0.0 {
                    let (wanted, kept) = if system.holds_mass(node) { (*x + mass / integral, 0.0) } else { (*x, mass) };
                    *x = wanted.max(low[node]).min(high[node]);
                    (*excess, cut) = (kept + integral * (wanted - *x), cut | (wanted != *x));
                }
            }
            cut
        });
        cut.contains(&true)
    }

    /// Each node splits its excess and its room among its cells, and each cell settles its own account.
    fn pass_to_neighbours(&mut self, arriving: &mut [f64]) -> Result<()> {
        let (system, team, nodes) = (self.system, self.team, &self.system.nodes);
        let shares = system.cell_shares(team)?;
        team.check()?;
        nodes.halo.refresh(team, self.x)?;
        nodes.halo.refresh(team, self.excess)?;
        let (low, high, x) = (&*self.low, &*self.high, &*self.x);
        nodes.patches.sweep(&team.threads, self.excess, arriving, |index, excess, y| {
            let patch = &nodes.patches.0[index];
            if excess[..patch.local_count()].iter().all(|&excess| excess == 0.0) {
                return;
            }
            // For each local node its share of [excess, room above, room below].
            let account = |local: usize| {
                let node = patch.node(local as u16);
                let [share, mass] = shares[node];
                [excess[local] * share, mass * (high[node] - x[node]), mass * (x[node] - low[node])]
            };
            let accounts: Vec<[f64; 3]> = (0..patch.local_count()).map(account).collect();
            match patch.size {
                3 => patch.nodes.as_chunks::<3>().0.iter().for_each(|cell| settle_cell(cell, &accounts, y)),
                4 => patch.nodes.as_chunks::<4>().0.iter().for_each(|cell| settle_cell(cell, &accounts, y)),
                _ => (0..patch.cells.len()).for_each(|slot| settle_cell(patch.nodes_of(slot), &accounts, y)),
            }
        });
        nodes.halo.copies().for_each(|node| self.excess[node] = 0.0);
        nodes.condense(team, arriving)
    }

    /// Spreads the excess over each connected part. Where its nodes have too little room, those
    /// that hold no mass must move too, and at last the bounds give way to the input's whole range.
    fn share_what_is_left(&mut self, range: Interval) -> Result<()> {
        let (system, components) = (self.system, self.system.components(self.team)?);
        let mut owed: Vec<f64> = components.sum(self.team, |node| [self.excess[node]])?.into_flattened();
        self.excess.fill(0.0);
        for attempt in 0..3 {
            // The value that a node would move to, to add to the integral and to take from it.
            let limits = |x: &[f64], node: usize| {
                let [low, high] = if attempt == 2 { range.ends() } else { [self.low[node], self.high[node]] };
                match system.integrals[node] {
                    _ if system.scale[node] == 0.0 || attempt == 0 && !system.holds_mass(node) => [x[node]; 2],
                    integral if integral * system.scale[node] < -1e-9 => [low, high],
                    _ => [high, low],
                }
            };
            let room = components.sum(self.team, |node| {
                limits(self.x, node).map(|limit| system.integrals[node] * (limit - self.x[node]))
            })?;
            let settle = |(owed, room): (&mut f64, &[f64; 2])| {
                let side = usize::from(*owed < 0.0);
                let fraction =
                    if room[side] != 0.0 && *owed / room[side] > 0.0 { (*owed / room[side]).min(1.0) } else { 0.0 };
                *owed = if fraction > 0.0 && fraction < 1.0 { 0.0 } else { *owed - fraction * room[side] };
                (side, fraction)
            };
            let moves: Vec<(usize, f64)> = owed.iter_mut().zip(&room).map(settle).collect();
            for node in 0..self.x.len() {
                let (side, fraction) = moves[components.of_node[node] as usize];
                let (from, to) = (self.x[node], limits(self.x, node)[side]);
                self.x[node] = (from + fraction * (to - from)).max(from.min(to)).min(from.max(to));
            }
            // A debt at the level of rounding is not worth leaving the bounds for.
            if !self.team.any(owed.iter().any(|&owed| owed != 0.0))? {
                break;
            }
            let measures = components.sum(self.team, |node| [system.integrals[node]])?;
            let rounding = |[measure]: [f64; 1]| 16.0 * f64::EPSILON * measure * range.magnitude();
            owed.iter_mut()
                .zip(measures)
                .filter(|(owed, measure)| owed.abs() <= rounding(*measure))
                .for_each(|(owed, _)| *owed = 0.0);
        }
        Ok(())
    }

    /// A node that hangs on a high-order face can be out of bounds although its masters are not.
    /// The masters are then moved until it is inside; if that stalls, they get their whole face's bounds.
    fn settle_hanging_nodes(&mut self, range: Interval) -> Result<()> {
        let (system, team, nodes) = (self.system, self.team, &self.system.nodes);
        let rounding = 64.0 * f64::EPSILON * range.magnitude();
        for round in 1..=MAX_HANGING_ROUNDS {
            team.check()?;
            nodes.distribute(team, self.x)?;
            if round % ROUNDS_BEFORE_WIDENING == 0 {
                widen_at_ties(nodes, self.low, f64::min, team)?;
                widen_at_ties(nodes, self.high, f64::max, team)?;
            }
            let inside = |node: usize| self.x[node].max(self.low[node]).min(self.high[node]);
            if !team.any(
                nodes.hanging.iter().any(|&node| (inside(node as usize) - self.x[node as usize]).abs() > rounding),
            )? {
                let settled: Vec<f64> = nodes.hanging.iter().map(|&node| inside(node as usize)).collect();
                nodes.hanging.iter().zip(settled).for_each(|(&node, value)| self.x[node as usize] = value);
                return Ok(());
            }
            let [up, down] = self.pushes(nodes, |node| OVERSHOOT * (inside(node) - self.x[node]))?;
            for node in (0..nodes.count).filter(|&node| system.scale[node] > 0.0) {
                let moved = (self.x[node] + up[node] - down[node]).max(self.low[node]).min(self.high[node]);
                (self.excess[node], self.x[node]) = (system.integrals[node] * (self.x[node] - moved), moved);
            }
            self.share_what_is_left(range)?;
        }
        fail!(Convergence, "the bounded method cannot bring the high-order hanging nodes into range; set degree to 1")
    }

    /// The largest step up and down that any hanging node asks of each master.
    fn pushes(&self, nodes: &Nodes, miss: impl Fn(usize) -> f64) -> Result<[Vec<f64>; 2]> {
        let mut pushes = [vec![0.0_f64; nodes.count], vec![0.0; nodes.count]];
        for (node, terms) in nodes.ties().filter(|(node, _)| miss(*node) != 0.0) {
            // Each master gives up the same share of its room in the direction that helps.
            let room = |(master, weight): (usize, f64)| if weight * miss(node) > 0.0 { self.high[master] } else { self.low[master] } - self.x[master];
            let reach: f64 = terms.clone().map(|term| term.1 * room(term)).sum();
            for term in terms.filter(|_| reach != 0.0) {
                let step = (miss(node) / reach).clamp(0.0, 1.0) * room(term);
                let push = &mut pushes[usize::from(step < 0.0)][term.0];
                *push = push.max(step.abs());
            }
        }
        pushes.iter_mut().try_for_each(|push| nodes.halo.combine_at_home(self.team, push, f64::max))?;
        Ok(pushes)
    }
}

/// Gives the cell's excess to its nodes by their room; what they cannot hold is spread evenly.
#[inline(always)]
fn settle_cell(cell: &[u16], accounts: &[[f64; 3]], y: &mut Local) {
    let account = |node: &u16| &accounts[usize::from(*node)];
    let excess: f64 = cell.iter().map(|node| account(node)[0]).sum();
    if excess == 0.0 {
        return;
    }
    let side = 1 + usize::from(excess < 0.0);
    let room: f64 = cell.iter().map(|node| account(node)[side]).sum();
    let used = (excess.abs() / room).min(1.0).copysign(excess);
    let rest = (excess - used * room) / cell.len() as f64;
    cell.iter().for_each(|node| y[usize::from(*node)] += used * account(node)[side] + rest);
}
