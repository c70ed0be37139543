//! A result on the body and on the faces around it.

use crate::error::Result;
use crate::memory;
use crate::method::ResultSpace;
use crate::parallel::Context;

/// Where the two levels are among a component's vectors.
pub const BODY: usize = 0;
pub const FACES: usize = 1;

pub struct Levels<'a> {
    pub body: ResultSpace<'a>,
    /// `None` if no face has values.
    pub faces: Option<ResultSpace<'a>>,
    /// [component][level][node]
    pub values: &'a mut [Vec<Vec<f64>>],
}

impl<'a> Levels<'a> {
    /// `None` unless the first of the `spaces` is the body's, which has this `dimension`.
    pub fn new(dimension: usize, spaces: &[ResultSpace<'a>], values: &'a mut [Vec<Vec<f64>>]) -> Option<Self> {
        let body = *spaces.get(BODY).filter(|space| space.dimension == dimension)?;
        Some(Self { body, faces: spaces.get(FACES).copied().filter(|space| space.dimension + 1 == dimension), values })
    }
}

/// A level's node at a point, if it has one.
pub fn node_at(space: ResultSpace, point: u32) -> Option<usize> {
    Some(space.nodes.of_point[point as usize] as usize).filter(|&node| node < space.nodes.count)
}

/// Collective: for each node, the sum of the `terms` that any rank has for its points.
pub fn sum_at_nodes<const N: usize>(
    space: ResultSpace,
    terms: impl Iterator<Item = (u32, [f64; N])>,
    context: &Context,
) -> Result<Vec<[f64; N]>>
where
    [f64; N]: bytemuck::Pod,
{
    let add = |a: [f64; N], b: [f64; N]| std::array::from_fn(|k| a[k] + b[k]);
    let mut sums = memory::zeros::<[f64; N]>(space.nodes.count);
    for (node, term) in terms.filter_map(|(point, term)| Some((node_at(space, point)?, term))) {
        sums[node] = add(sums[node], term);
    }
    context.check()?;
    space.nodes.halo.share(context, &mut sums, add)?;
    Ok(sums)
}
