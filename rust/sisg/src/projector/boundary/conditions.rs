//! What the boundary does to one cell array. A block of faces with values of its own fixes the body's, so that a
//! no-slip wall is at rest. One that only repeats its cells says that the normal slope is zero.

use std::ops::Range;

use super::faces::{Behind, BoundaryFaces, PointBehind};
use super::levels::{BODY, FACES, Levels, node_at, sum_at_nodes};
use super::rim::GivenPoints;
use super::symmetry::remove_normal_part;
use crate::error::Result;
use crate::interval::Interval;
use crate::memory;
use crate::method::ResultSpace;
use crate::options::{Method, Options};
use crate::parallel::{Context, Reduction};
use crate::source::SourceField;

/// Two numbers are the same if they differ by less than this share, which is what six digits keep.
pub(super) const SAME_VALUE: f64 = 2e-6;

/// What the cells behind a face say of it. Of several cells, the greatest holds.
const NO_CELL: f64 = 0.0;
const DIFFERS: f64 = 1.0;
const REPEATS: f64 = 2.0;

/// What a face does for an array.
#[derive(Clone, Copy, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Role {
    body: Effect,
    /// One if it lies in a plane of symmetry.
    is_symmetric: u8,
    /// One if it shows the body's result in place of its own.
    shows_body: u8,
    /// One if the array has no slope across it.
    is_flat: u8,
}

/// What the body's nodes on a face get.
type Effect = u8;
const NOTHING: Effect = 0;
/// The face's smoothed values, which rank above the next two.
const FIXED: Effect = 1;
/// The same, where these are the values of the cells behind it.
const MIRRORED: Effect = 2;
/// The mean of the cells behind it, since it does not have their values.
const MIRRORED_FROM_CELLS: Effect = 3;

pub struct Conditions<'a> {
    input: SourceField<'a>,
    faces: Option<FaceRoles<'a>>,
    given: Option<GivenPoints>,
}

struct FaceRoles<'a> {
    boundary: &'a BoundaryFaces,
    /// At the slot of each face.
    roles: Vec<Role>,
    /// These two hold for all ranks together.
    may_mirror: bool,
    may_show_body: bool,
}

/// What the boundary did to one component on this rank.
#[derive(Clone, Copy)]
pub struct Change {
    /// The unknowns that took the boundary's own values.
    pub nodes: usize,
    pub integral: f64,
    /// That of the reader's values that were taken. They are input too.
    pub given_range: Interval,
}

impl<'a> Conditions<'a> {
    /// Collective, for the cell data `input`. `None` if the boundary has nothing to say.
    pub fn new(
        input: SourceField<'a>,
        boundary: Option<&'a BoundaryFaces>,
        given: Option<GivenPoints>,
        options: &Options,
        context: &Context,
    ) -> Result<Option<Self>> {
        let boundary = boundary.filter(|_| options.has_boundary_conditions());
        let faces = boundary.map(|boundary| FaceRoles::new(boundary, input, options, context)).transpose()?;
        Ok((faces.is_some() || given.is_some()).then_some(Self { input, faces, given }))
    }

    /// Whether the array has no slope across the face with this slot. A vector's normal part has one at a symmetry plane.
    pub(super) fn is_flat_at(&self, slot: usize) -> bool {
        let role = self.faces.as_ref().map(|faces| faces.roles[slot]);
        role.is_some_and(|role| role.is_flat > 0 && !(role.is_symmetric > 0 && self.is_vector()))
    }

    fn is_vector(&self) -> bool {
        matches!(self.input.width, 2 | 3)
    }

    /// Collective: applies them to the `levels`, which have these `components` of the array. A vector must be whole.
    pub fn apply(&self, components: Range<usize>, mut levels: Levels, context: &Context) -> Result<Vec<Change>> {
        let mut changes = vec![Change { nodes: 0, integral: 0.0, given_range: Interval::of([]) }; components.len()];
        for ((component, values), change) in components.zip(&mut *levels.values).zip(&mut changes) {
            let (x, lower) = values.split_at_mut(FACES);
            let mut body = Body { space: levels.body, x: &mut x[BODY], change, context };
            if let Some(given) = &self.given {
                body.change.given_range = Interval::of(given.of(component).map(|(_, value)| value));
                body.change.nodes += body.set(given.of(component).map(|(point, value)| (point, 1.0, value)))?;
            }
            if let Some(faces) = &self.faces {
                let on_faces = levels.faces.map(|space| (space, &lower[0][..]));
                faces.set_body(self.input, component, on_faces, &mut body)?;
            }
        }
        let Some(FaceRoles { boundary, roles, may_show_body, .. }) = &self.faces else { return Ok(changes) };
        if self.is_vector() && boundary.is_symmetric.contains(&true) {
            let on_planes = boundary.points_behind.iter().filter(|behind| roles[behind.face_slot].is_symmetric > 0);
            let normals = on_planes.map(|behind| (behind.point, boundary.shapes[behind.face_slot].normal));
            remove_normal_part(normals, &mut levels, &mut changes, context)?;
        }
        if *may_show_body {
            boundary.show_body(self.input.domain.target(), |slot| roles[slot].shows_body > 0, &mut levels, context)?;
        }
        Ok(changes)
    }
}

fn value_in(input: SourceField, cell: u32, component: usize) -> f64 {
    input.get(input.domain.source.source(cell as usize), component)
}

fn is_valid(input: SourceField, cell: u32) -> bool {
    (0..input.width).all(|component| value_in(input, cell, component).is_finite())
}

impl<'a> FaceRoles<'a> {
    /// Collective.
    fn new(boundary: &'a BoundaryFaces, input: SourceField, options: &Options, context: &Context) -> Result<Self> {
        let differs = blocks_that_differ(boundary, input, context)?;
        // The projection of a mirrored field is that of the field itself, so it has nothing to learn.
        let extrapolates = !matches!(options.method, Method::Projection | Method::Bounded);
        let mut roles = memory::zeros::<Role>(boundary.slot_count);
        for face in &boundary.faces {
            let (is_symmetric, has_value) = (boundary.is_symmetric[face.block], is_valid(input, face.cell));
            let repeats = has_value && !differs[face.block];
            let is_flat = is_symmetric || options.boundary_values && repeats;
            let is_empty = is_flat && boundary.shapes[face.slot].covers_slab > 0.0;
            let body = match () {
                () if options.boundary_values && has_value && !repeats => FIXED,
                () if !is_flat || is_empty || !extrapolates => NOTHING,
                () if repeats => MIRRORED,
                () => MIRRORED_FROM_CELLS,
            };
            let shows_body = is_symmetric || is_empty;
            let [is_symmetric, shows_body, is_flat] = [is_symmetric, shows_body, is_flat].map(u8::from);
            roles[face.slot] = Role { body, is_symmetric, shows_body, is_flat };
        }
        boundary.halo.refresh(context, &mut roles)?;
        let may_show_body = differs.contains(&false) || boundary.is_symmetric.contains(&true);
        Ok(Self { boundary, roles, may_mirror: may_show_body && extrapolates, may_show_body })
    }

    /// Collective: sets one `component` of the `body` from its smoothed values `on_faces`.
    fn set_body(
        &self,
        input: SourceField,
        component: usize,
        on_faces: Option<(ResultSpace, &[f64])>,
        body: &mut Body,
    ) -> Result<()> {
        let Self { boundary, roles, .. } = self;
        let mut slots = memory::filled(f64::NAN, boundary.slot_count);
        if let Some((space, x)) = on_faces {
            for (point, slot) in boundary.faces.iter().flat_map(|face| face.points_and_slots(input.domain.target())) {
                slots[slot] = node_at(space, point).map_or(f64::NAN, |node| x[node]);
            }
        }
        body.context.check()?;
        boundary.halo.refresh(body.context, &mut slots)?;
        let slots = &slots;
        let claims = |effects: &'static [Effect]| {
            boundary.points_behind.iter().filter_map(move |&PointBehind { point, cell, face_slot, node_slot }| {
                let value = match roles[face_slot].body {
                    effect if !effects.contains(&effect) => return None,
                    MIRRORED_FROM_CELLS => value_in(input, cell, component),
                    _ => slots[node_slot],
                };
                value.is_finite().then_some((point, boundary.shapes[face_slot].weight, value))
            })
        };
        if self.may_mirror {
            body.set(claims(&[MIRRORED, MIRRORED_FROM_CELLS]))?;
        }
        body.change.nodes += body.set(claims(&[FIXED]))?;
        Ok(())
    }
}

/// Collective: for each block, whether any of its faces has another value than the cell behind it.
fn blocks_that_differ(boundary: &BoundaryFaces, input: SourceField, context: &Context) -> Result<Vec<bool>> {
    let (mut slots, mut differs) = (memory::zeros::<f64>(boundary.slot_count), vec![0.0; boundary.is_symmetric.len()]);
    let mut verdicts = memory::filled(NO_CELL, boundary.slot_count);
    for component in 0..input.width {
        boundary.faces.iter().for_each(|face| slots[face.slot] = value_in(input, face.cell, component));
        context.check()?;
        boundary.halo.refresh(context, &mut slots)?;
        verdicts.fill(NO_CELL);
        for &Behind { cell, slot } in boundary.cells_behind.iter().filter(|behind| is_valid(input, behind.cell)) {
            let own = value_in(input, cell, component);
            let verdict = if (slots[slot] - own).abs() <= SAME_VALUE * own.abs() { REPEATS } else { DIFFERS };
            verdicts[slot] = verdicts[slot].max(verdict);
        }
        boundary.halo.combine_at_home(context, &mut verdicts, f64::max)?;
        for face in boundary.faces.iter().filter(|face| verdicts[face.slot] == DIFFERS && is_valid(input, face.cell)) {
            differs[face.block] = 1.0;
        }
    }
    context.check()?;
    context.reduce_unchecked(&mut differs, Reduction::Max)?;
    Ok(differs.into_iter().map(|flag| flag > 0.0).collect())
}

/// One component on the body, while its boundary nodes are being set.
struct Body<'a> {
    space: ResultSpace<'a>,
    x: &'a mut [f64],
    change: &'a mut Change,
    context: &'a Context<'a>,
}

impl Body<'_> {
    /// Collective: gives each node the weighted mean of the `claims` on it, each a point, a weight and a value.
    /// Returns how many unknowns that set.
    fn set(&mut self, claims: impl Iterator<Item = (u32, f64, f64)>) -> Result<usize> {
        let terms = claims.map(|(point, weight, value)| (point, [weight, weight * value]));
        let (sums, mut count) = (sum_at_nodes(self.space, terms, self.context)?, 0);
        for (node, &[total, sum]) in sums.iter().enumerate() {
            if total > 0.0 && self.space.nodes.is_unknown[node] {
                count += 1;
                self.change.integral += self.space.masses[node] * (sum / total - self.x[node]);
                self.x[node] = sum / total;
            }
        }
        self.space.nodes.distribute(self.context, self.x)?;
        Ok(count)
    }
}
