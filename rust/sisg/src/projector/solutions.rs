//! The nodal values of a few components on every level, kept between fields.

use crate::memory;
use crate::method::ResultSpace;
use crate::parallel::{CHUNK, Threads};
use crate::source::q_criterion;

/// [component of a group][level][node]
#[derive(Default)]
pub struct Solutions(Vec<Vec<Vec<f64>>>);

impl Solutions {
    /// Gives each of so many components a vector for each level's space.
    pub fn make_room(&mut self, components: usize, spaces: &[ResultSpace]) {
        self.0.resize(components.max(self.0.len()), Vec::new());
        for levels in &mut self.0[..components] {
            levels.resize(spaces.len().max(levels.len()), Vec::new());
            for (x, space) in levels.iter_mut().zip(spaces).filter(|(x, space)| x.len() != space.nodes.count) {
                drop(std::mem::take(x));
                *x = memory::zeros(space.nodes.count);
            }
        }
    }

    /// The vectors of the first `components` on one level.
    pub fn on_level(&mut self, level: usize, components: usize) -> Vec<&mut [f64]> {
        self.0[..components].iter_mut().map(|levels| &mut levels[level][..]).collect()
    }

    /// Takes the nine components of a velocity's gradient to the Q-criterion, in the first.
    pub fn take_q_criterion(&mut self, spaces: &[ResultSpace], threads: &Threads) {
        for (level, space) in spaces.iter().enumerate() {
            threads.map_columns(self.on_level(level, 9), CHUNK, |nodes, mut gradient| {
                (0..nodes.len())
                    .for_each(|node| gradient[0][node] = q_criterion(std::array::from_fn(|k| gradient[k][node])))
            });
            // Q is not linear in the gradient, so hanging nodes must follow their masters again.
            space.nodes.constraints.distribute(&mut self.0[0][level]);
        }
    }

    /// Some components, as [component][level][node].
    pub fn of_components(&mut self, components: std::ops::Range<usize>) -> &mut [Vec<Vec<f64>>] {
        &mut self.0[components]
    }

    /// A component's vector on each level.
    pub fn of_component(&mut self, component: usize) -> &mut [Vec<f64>] {
        &mut self.0[component]
    }

    /// A component's value at each point, from the highest level that reaches it; NaN if none does.
    /// For the points that are marked in `prefers_lower`, the first level comes last.
    pub fn at_points<'a>(
        &'a self,
        component: usize,
        spaces: &[ResultSpace<'a>],
        prefers_lower: &'a [bool],
    ) -> impl Fn(usize) -> f64 + Sync + use<'a> {
        let level = |(space, x): (&ResultSpace<'a>, &'a Vec<f64>)| LevelValues { of_point: &space.nodes.of_point, x };
        let mut levels = spaces.iter().zip(&self.0[component]).map(level);
        let (top, lower) = (levels.next().unwrap_or_default(), levels.collect::<Vec<_>>());
        #[inline(always)]
        move |point| match top.at(point) {
            Some(value) if prefers_lower.get(point) != Some(&true) => value,
            on_top => lower.iter().find_map(|level| level.at(point)).or(on_top).unwrap_or(f64::NAN),
        }
    }
}

#[derive(Default)]
struct LevelValues<'a> {
    of_point: &'a [u32],
    x: &'a [f64],
}

impl LevelValues<'_> {
    #[inline(always)]
    fn at(&self, point: usize) -> Option<f64> {
        self.x.get(*self.of_point.get(point)? as usize).copied()
    }
}
