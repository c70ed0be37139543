//! Finds curved walls, and how far the nodes in the layers above them are from the wall.

use bytemuck::{Pod, Zeroable};

use super::chart::Chart;
use super::graph::{Graph, fetch};
use super::tally::Tally;
use crate::error::Result;
use crate::lists::NONE;
use crate::memory;
use crate::parallel::{Context, Halo};
use crate::point::{Point, dot, mean, norm, scale, sub, unit};
use crate::space::Nodes;
use crate::topology::{Boundary, BoundaryFace};

/// A face belongs to the wall at a node if their normals have a greater cosine. Otherwise the wall has an edge there.
const SAME_WALL: f64 = 0.8137;
/// A wall is curved where its faces bulge by this share of their cells' thickness. Below that a fit in space will do.
const CURVED: f64 = 0.0137;
/// A node lies above another if the way there has a greater cosine with the normal.
const ABOVE: f64 = 0.7137;
/// Distances are found up to the layer in which the bulge is below this share of the thickness,
const LEAST_BULGE: f64 = 0.1037;
/// but for at least the layers and the rings along the wall that the guess at a wall's node rests on,
const LEAST_LAYERS: usize = 5;
const RINGS: usize = 2;
/// and for at most so many layers, since each costs an exchange between ranks.
const MOST_LAYERS: usize = 64;

/// The nodes of a layer in one work item.
const NODES_PER_ITEM: usize = 64;

/// Where a node lies above a wall.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Height {
    /// One over the distance to the node below. It is infinite on the wall, and zero where nothing is known.
    closeness: f64,
    pub distance: f64,
    /// The wall's, of length one, into the mesh.
    pub normal: Point,
    /// How far the wall's faces lie from its tangent plane.
    bulge: f64,
}

impl Height {
    pub fn is_known(&self) -> bool {
        self.closeness > 0.0
    }

    /// Whether both are known, and their walls face the same way.
    pub fn is_comparable(&self, other: &Self) -> bool {
        dot(self.normal, other.normal) > ABOVE
    }
}

impl Tally for Height {
    /// The nearest node below decides. The other numbers settle a tie in the same way on all ranks.
    fn and(self, other: Self) -> Self {
        let numbers = bytemuck::cast::<Self, [f64; 6]>;
        if numbers(other) > numbers(self) { other } else { self }
    }
}

/// The nodes of the boundary, with numbers of their own.
struct Walls<'a> {
    boundary: &'a Boundary,
    nodes: Vec<u32>,
    /// For each point of each face: an index into `nodes`, or [`NONE`].
    of_entry: Vec<u32>,
    halo: Halo,
    context: &'a Context<'a>,
}

/// Collective: the height of each node. `None` if no rank has a curved wall.
pub fn find_heights(
    graph: Graph,
    chart: &Chart,
    boundary: &Boundary,
    nodes: &Nodes,
    context: &Context,
) -> Result<Option<Vec<Height>>> {
    let walls = Walls::new(boundary, nodes, context)?;
    let normals = walls.normals()?;
    let bulges = [walls.bulges(chart, &normals, 1.0)?, walls.bulges(chart, &normals, -1.0)?];
    if !context.any(bulges.iter().flatten().any(|&bulge| bulge > 0.0))? {
        return Ok(None);
    }
    // Thin layers may reach from a convex wall to a concave one. The first then gives its coordinates to them all.
    let (mut heights, mut is_settled) =
        (memory::zeros::<Height>(graph.node_count()), memory::zeros(graph.node_count()));
    for bulges in bulges {
        let mut layer = Vec::new();
        for (index, &node) in walls.nodes.iter().enumerate().filter(|&(index, _)| bulges[index] > 0.0) {
            if !std::mem::replace(&mut is_settled[node as usize], true) {
                let (normal, bulge) = (scale(-1.0, normals[index]), bulges[index]);
                heights[node as usize] = Height { closeness: f64::INFINITY, distance: 0.0, normal, bulge };
                memory::push(&mut layer, node);
            }
        }
        climb(graph, chart, &mut heights, &mut is_settled, layer, context)?;
    }
    Ok(Some(heights))
}

/// Collective: finds the heights of the nodes above a first `layer`, one layer at a time.
fn climb(
    graph: Graph,
    chart: &Chart,
    heights: &mut [Height],
    is_settled: &mut [bool],
    mut layer: Vec<u32>,
    context: &Context,
) -> Result<()> {
    for passed in 0..MOST_LAYERS {
        layer.sort_unstable();
        let offers = context
            .threads
            .map(layer.chunks(NODES_PER_ITEM), |below| offers_above(graph, chart, heights, is_settled, below));
        if !context.any(offers.iter().any(|offers| !offers.is_empty()))? {
            break;
        }
        offers.iter().flatten().for_each(|&(node, offer)| heights[node] = heights[node].and(offer));
        graph.share(context, heights)?;
        let reached = offers.iter().flatten().map(|&(node, _)| node).chain(graph.halo.shared());
        let fresh = reached.filter(|&node| heights[node].is_known() && !std::mem::replace(&mut is_settled[node], true));
        let goes_on = |own: Height| passed + 1 < LEAST_LAYERS || own.bulge * own.closeness > LEAST_BULGE;
        layer = memory::collect(fresh.filter(|&node| goes_on(heights[node])).map(|node| node as u32));
    }
    Ok(())
}

/// The height that each node `below` gives each node above it that is not settled.
fn offers_above(
    graph: Graph,
    chart: &Chart,
    heights: &[Height],
    is_settled: &[bool],
    below: &[u32],
) -> Vec<(usize, Height)> {
    // The nodes of a layer lie scattered in memory. Each of these loops waits for many of them at once.
    let mut links = Vec::new();
    below
        .iter()
        .for_each(|&node| links.extend(graph.links.get(node as usize).iter().map(|&entry| (node as usize, entry))));
    let cells: Vec<usize> = links.iter().map(|&(_, entry)| graph.cells.cell_of(entry)).collect();
    cells.iter().for_each(|&cell| fetch(graph.cells.nodes, graph.cells.entries(cell).start));
    let mut pairs = Vec::new();
    for (&(below, _), &cell) in links.iter().zip(&cells) {
        pairs.extend(graph.nodes_of(cell).map(|node| [below, node]));
    }
    pairs.retain(|&[_, node]| !is_settled[node]);
    let ways: Vec<Point> =
        pairs.iter().map(|&[below, node]| sub(chart.positions[node], chart.positions[below])).collect();
    let mut offers = Vec::new();
    for ([below, node], way) in pairs.into_iter().zip(ways) {
        let (own, rise) = (heights[below], dot(way, heights[below].normal));
        if rise * rise.abs() > ABOVE * ABOVE * dot(way, way) {
            memory::push(
                &mut offers,
                (node, Height { closeness: norm(way).recip(), distance: own.distance + rise, ..own }),
            );
        }
    }
    offers
}

impl<'a> Walls<'a> {
    /// Collective.
    fn new(boundary: &'a Boundary, all: &Nodes, context: &'a Context<'a>) -> Result<Self> {
        let (mut index_of, mut nodes) = (memory::filled(NONE, all.count), Vec::new());
        let mut index = |node: u32| match index_of.get_mut(node as usize) {
            None => NONE,
            Some(index) if *index != NONE => *index,
            Some(index) => {
                *index = nodes.len() as u32;
                memory::push(&mut nodes, node);
                *index
            }
        };
        let of_entry = memory::collect(boundary.points.items.iter().map(|&point| index(all.of_point[point as usize])));
        // Another rank may have the faces at a shared node.
        all.halo.shared().for_each(|node| _ = index(node as u32));
        Ok(Self { boundary, nodes, of_entry, halo: all.halo.restricted(|node| Some(index_of[node])), context })
    }

    /// Collective: sets `tallies` to the combination of what each face gives each of its nodes. `given` takes a face, its
    /// nodes and one of them.
    fn tally<T: Pod>(
        &self,
        combine: fn(T, T) -> T,
        given: impl Fn(&BoundaryFace, &[u32], usize) -> T,
    ) -> Result<Vec<T>> {
        let mut tallies = memory::zeros(self.nodes.len());
        for (index, face) in self.boundary.faces.iter().enumerate() {
            let own = &self.of_entry[self.boundary.points.span(index)];
            for node in own.iter().filter(|_| !own.contains(&NONE)).map(|&node| node as usize) {
                tallies[node] = combine(tallies[node], given(face, own, node));
            }
        }
        self.context.check()?;
        self.halo.share(self.context, &mut tallies, combine)?;
        Ok(tallies)
    }

    /// Collective: the outward normal at each node. Where walls meet, it is that of the one with the thinnest cells.
    fn normals(&self) -> Result<Vec<Point>> {
        let weighted = |face: &BoundaryFace| scale((face.diameter / face.thickness).powi(2), face.normal);
        let rough: Vec<Point> = self.tally(Tally::and, |face, _, _| weighted(face))?.into_iter().map(unit).collect();
        let of_wall = |face: &BoundaryFace, _: &[u32], node: usize| {
            if dot(face.normal, rough[node]) > SAME_WALL { weighted(face) } else { [0.0; 3] }
        };
        Ok(self.tally(Tally::and, of_wall)?.into_iter().map(unit).collect())
    }

    /// Collective: the bulge at each node of a curved wall and of the rings around it, and zero elsewhere.
    /// `sense` is 1 for walls that are convex, as a body in a flow is, and -1 for concave ones.
    fn bulges(&self, chart: &Chart, normals: &[Point], sense: f64) -> Result<Vec<f64>> {
        let is_on_wall = |face: &BoundaryFace, node: usize| dot(face.normal, normals[node]) > SAME_WALL;
        let position = |node: usize| chart.positions[self.nodes[node] as usize];
        let mut bulges = self.tally(f64::max, |face, own, node| {
            let centre = mean(own.iter().map(|&other| sub(position(other as usize), position(node))));
            let bulge = sense * dot(centre, normals[node]);
            if is_on_wall(face, node) && bulge > CURVED * face.thickness { bulge } else { 0.0 }
        })?;
        for _ in 0..if self.context.any(bulges.iter().any(|&bulge| bulge > 0.0))? { RINGS } else { 0 } {
            bulges = self.tally(f64::max, |face, own, node| {
                let on_wall = own.iter().filter(|&&other| is_on_wall(face, node) && is_on_wall(face, other as usize));
                on_wall.map(|&other| bulges[other as usize]).fold(0.0, f64::max)
            })?;
        }
        Ok(bulges)
    }
}
