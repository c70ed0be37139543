//! The directions of the lines, and the kernel's scale at each node.

use crate::error::{Result, fail};
use crate::memory;
use crate::mesh::Cells;
use crate::method::nodal::Hats;
use crate::method::problem::Problem;
use crate::parallel::Context;
use crate::point::{Point, distance, dot, magnitude, norm, scale, step, sub, unit};

/// The default scale, as a share of the cells' longest edge.
const SHARE_OF_EDGE: f64 = 0.75;
/// A scale below this share of the coordinates leaves a derivative too few digits.
const LEAST_SCALE: f64 = 1e-10;
/// A mesh no wider than this many rounding errors is flat.
const FLAT_UNITS: f64 = 16.0;
/// A direction lies in a flat mesh if no more than this share of it points out.
const MOST_ACROSS: f64 = 1e-6;

/// The points centre + t × scale × direction.
#[derive(Clone, Copy)]
pub struct Line {
    pub centre: Point,
    /// Of length one.
    pub direction: Point,
    pub scale: f64,
}

impl Line {
    pub fn at(&self, t: f64) -> Point {
        step(self.centre, t * self.scale, self.direction)
    }
}

/// Collective: perpendicular unit vectors in the mesh. They are the axes, or else the `given` direction,
/// which is followed by others only if they must `span` the mesh.
pub fn directions(given: Option<Point>, span: bool, problem: &Problem, context: &Context) -> Result<Vec<Point>> {
    let (body, dimension) = (problem.selection(), problem.space().dimension);
    let bounds = context.bounds(body.iter().flat_map(|cell| body.cells.positions(cell)))?;
    let rounding = FLAT_UNITS * context.max(body.cells.epsilon)? * magnitude(bounds.low).max(magnitude(bounds.high));
    let spanned = (0..3).filter(|&axis| sub(bounds.high, bounds.low)[axis] > rounding);
    let axes: Vec<Point> = spanned.map(|axis| [0, 1, 2].map(|k| f64::from(k == axis))).collect();
    if axes.len() != dimension {
        let need = if dimension == 1 { "on a line along x, y or z" } else { "in a plane of constant x, y or z" };
        fail!(
            Unsupported,
            "unless the mesh is Cartesian, the siac method needs it to lie {need}; use the method \"recovery\""
        );
    }
    let Some(given) = given else { return Ok(axes) };
    let wanted = unit(given.map(|x| x / magnitude(given)));
    let within = axes.iter().fold([0.0; 3], |sum, &axis| step(sum, dot(axis, wanted), axis));
    if distance(within, wanted) > MOST_ACROSS {
        fail!(Options, "line_direction is {given:?}, which points out of the mesh's plane or line");
    }
    let mut frame = vec![unit(within)];
    while span && frame.len() < dimension {
        let rests =
            axes.iter().map(|&axis| frame.iter().fold(axis, |rest, &known| sub(rest, scale(dot(known, rest), known))));
        let longest = rests.max_by(|&a, &b| norm(a).total_cmp(&norm(b))).expect("the mesh has axes");
        frame.push(unit(longest));
    }
    Ok(frame)
}

/// Collective: the scale at each node of this rank's cells. Unless it is `given`, it follows the cells' longest edges,
/// averaged at the vertices and linear between them.
pub fn scales(given: Option<f64>, hats: &Hats, problem: &Problem, context: &Context) -> Result<Vec<f64>> {
    if let Some(scale) = given {
        let points = (0..hats.nodes.len()).map(|node| problem.selection().cells.points[hats.point(node) as usize]);
        if scale < LEAST_SCALE * context.max(points.map(magnitude).fold(0.0, f64::max))? {
            fail!(Options, "line_scale is {scale:e}, which is lost in the rounding of the mesh's coordinates");
        }
        return Ok(memory::filled(scale, hats.nodes.len()));
    }
    let (body, dofs) = (problem.selection(), &problem.space().dofs);
    let node_of = |point: u32| dofs.of_point[point as usize] as usize;
    let (mut sums, mut counts) = (memory::zeros::<f64>(dofs.count), memory::zeros::<f64>(dofs.count));
    for cell in body.iter() {
        let length = longest_edge(body.cells, cell);
        for node in body.cells.corners(cell).map(node_of) {
            sums[node] += SHARE_OF_EDGE * length;
            counts[node] += 1.0;
        }
    }
    context.check()?;
    dofs.halo.share(context, &mut sums, |a, b| a + b)?;
    dofs.halo.share(context, &mut counts, |a, b| a + b)?;
    Ok(context.threads.collect(hats.nodes.len(), |node| {
        if counts[node] > 0.0 {
            return sums[node] / counts[node];
        }
        let mut scale = 0.0;
        hats.for_each_vertex(node, |vertex, hat| scale += hat * sums[node_of(vertex)] / counts[node_of(vertex)]);
        scale
    }))
}

fn longest_edge(cells: &Cells, cell: usize) -> f64 {
    let (corners, shape) =
        (cells.corner_positions(cell), cells.kind(cell).element.expect("SIAC takes no polytopes").shape);
    let rings = if shape.dimension() == 1 { &[&[0, 1][..]][..] } else { shape.sides() };
    let edges = rings.iter().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
    edges.map(|(&from, &to)| distance(corners[from], corners[to])).fold(0.0, f64::max)
}
