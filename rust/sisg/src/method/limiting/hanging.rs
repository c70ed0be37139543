//! A node that hangs on a high-order face can be out of bounds although its masters are not.
//! The masters are then moved until it is inside. If that stalls, they get their whole face's bounds.

use super::limiter::Limiter;
use crate::error::{Result, fail};
use crate::memory;
use crate::space::Term;

/// The search needs a few dozen rounds. The limit keeps one that fails from hanging the host.
const MAX_ROUNDS: usize = 1000;
/// A search that takes this long has stalled.
const ROUNDS_BEFORE_WIDENING: usize = 25;
/// Aiming past the bound ends the search in a few rounds, where aiming at it would only approach.
const AIM: f64 = 1.5;
/// A hanging node is a sum of many terms, so it may miss its bounds by this share of the field's size.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// The largest steps that any hanging node asks of each master.
struct Pushes {
    up: Vec<f64>,
    down: Vec<f64>,
}

/// Collective: distributes the limiter's values, with every hanging node within its bounds.
pub fn settle_hanging_nodes(limiter: &mut Limiter) -> Result<()> {
    let (context, space) = (limiter.context, limiter.masses.space);
    let (dofs, rounding) = (&space.dofs, ROUNDING * limiter.bounds.whole.magnitude());
    let hanging = || dofs.constraints.hanging.iter().map(|&node| node as usize);
    for round in 1..=MAX_ROUNDS {
        context.check()?;
        dofs.distribute(context, limiter.x)?;
        if round % ROUNDS_BEFORE_WIDENING == 0 {
            limiter.bounds.widen_at_ties(dofs, context)?;
        }
        if !context.any(hanging().any(|node| miss(limiter, node).abs() > rounding))? {
            hanging().for_each(|node| limiter.x[node] = limiter.bounds.nearest(node, limiter.x[node]));
            return Ok(());
        }
        let Pushes { up, down } = pushes(limiter)?;
        for node in (0..dofs.count).filter(|&node| dofs.is_unknown[node]) {
            let moved = limiter.bounds.nearest(node, limiter.x[node] + up[node] - down[node]);
            limiter.excess[node] = space.lumped_mass[node] * (limiter.x[node] - moved);
            limiter.x[node] = moved;
        }
        limiter.share_what_is_left()?;
    }
    fail!(Convergence, "the bounded method cannot bring the high-order hanging nodes into range; set degree to 1")
}

/// The step that would bring a node into its bounds.
fn miss(limiter: &Limiter, node: usize) -> f64 {
    limiter.bounds.nearest(node, limiter.x[node]) - limiter.x[node]
}

fn pushes(limiter: &Limiter) -> Result<Pushes> {
    let (dofs, bounds) = (&limiter.masses.space.dofs, &limiter.bounds);
    let mut pushes = Pushes { up: memory::zeros::<f64>(dofs.count), down: memory::zeros::<f64>(dofs.count) };
    for (node, terms) in dofs.constraints.rows() {
        let wanted = AIM * miss(limiter, node);
        // Each master gives up the same share of its room in the direction that helps.
        let room = |Term { master, weight }| {
            let limit = if weight * wanted > 0.0 { bounds.high[master] } else { bounds.low[master] };
            limit - limiter.x[master]
        };
        let reach: f64 = terms.clone().map(|term| term.weight * room(term)).sum();
        for term in terms.filter(|_| wanted != 0.0 && reach != 0.0) {
            let step = (wanted / reach).clamp(0.0, 1.0) * room(term);
            let push = if step < 0.0 { &mut pushes.down[term.master] } else { &mut pushes.up[term.master] };
            *push = push.max(step.abs());
        }
    }
    dofs.halo.combine_at_home(limiter.context, &mut pushes.up, f64::max)?;
    dofs.halo.combine_at_home(limiter.context, &mut pushes.down, f64::max)?;
    Ok(pushes)
}
