//! The coordinates in which a fit is made: those of space, or those of a curved wall.

use std::ops::Range;

use super::graph::Graph;
use super::metric::{Metric, Symmetric, matrix};
use crate::memory;
use crate::pack::Pack;
use crate::parallel::Threads;
use crate::point::{Point, dot, step, sub};

/// Where the nodes and cells of a graph are, as seen from each node.
pub struct Chart {
    /// By node.
    pub positions: Vec<Point>,
    /// By cell.
    centroids: Vec<Point>,
    pub precision: Precision,
    wall: Option<WallCoordinates>,
}

/// What tells a true extent from the rounding of coordinates.
#[derive(Clone, Copy)]
pub struct Precision {
    /// That of the cells.
    pub dimension: usize,
    /// The relative rounding error of the coordinates.
    pub epsilon: f64,
    /// It has been taken from all positions, so that centroids keep their digits far from the true origin.
    pub origin: Point,
}

/// A node measures the way to another along its own normal by the change in their distance from the wall.
struct WallCoordinates {
    /// By node.
    normals: Vec<Point>,
    distances: Vec<f64>,
    /// By cell: the mean of the distance over it.
    cell_distances: Vec<f64>,
}

impl Chart {
    pub fn of_space(graph: Graph, positions: Vec<Point>, precision: Precision, threads: &Threads) -> Self {
        let mut centroids = memory::zeros(graph.cell_count());
        graph.fill_cells::<1, _>(
            threads,
            &mut centroids,
            #[inline(always)]
            |cell| {
                // Offsets keep a coordinate that all nodes share exact.
                let first = positions[cell.node(0)];
                step(first, 1.0, cell.mean(|node| Pack(sub(positions[node], first))).0)
            },
        );
        Self { positions, centroids, precision, wall: None }
    }

    /// The same nodes, with these unit `normals` of a wall and `distances` from it.
    pub fn along_wall(self, graph: Graph, normals: Vec<Point>, distances: Vec<f64>, threads: &Threads) -> Self {
        let mut cell_distances = memory::zeros(graph.cell_count());
        graph.fill_cells_plainly::<1, _>(threads, &mut cell_distances, |cell| {
            cell.mean(|node| Pack([distances[node]])).0[0]
        });
        Self { wall: Some(WallCoordinates { normals, distances, cell_distances }), ..self }
    }

    /// The way from a node to a cell's centroid.
    #[inline(always)]
    pub fn to_cell(&self, node: usize, cell: usize) -> Point {
        let offset = sub(self.centroids[cell], self.positions[node]);
        self.wall
            .as_ref()
            .map_or(offset, |wall| wall.straightened(node, offset, wall.cell_distances[cell] - wall.distances[node]))
    }

    /// Appends [`to_cell`](Self::to_cell) of each link of some `nodes` to `offsets`.
    pub fn append_offsets(&self, graph: Graph, nodes: Range<usize>, offsets: &mut Vec<Point>) {
        // The centroids are read in one loop with no branches, in which the processor waits for many at once.
        let (links, centroids, first) =
            (graph.span(nodes.start).start..graph.span(nodes.end - 1).end, &self.centroids[..], offsets.len());
        offsets.extend(graph.links.items[links].iter().map(|&entry| centroids[graph.cells.cell_of(entry)]));
        let mut rest = &mut offsets[first..];
        for node in nodes {
            let (own, position) =
                (rest.split_off_mut(..graph.span(node).len()).expect("each link has one"), self.positions[node]);
            match self.wall {
                None => own.iter_mut().for_each(|offset| *offset = sub(*offset, position)),
                Some(_) => own
                    .iter_mut()
                    .zip(graph.links_of(node))
                    .for_each(|(offset, link)| *offset = self.to_cell(node, link.cell)),
            }
        }
    }

    /// The way from a node to the point that lies `short` of an `other`, as that one sees it.
    #[inline(always)]
    pub fn to_node(&self, node: usize, other: usize, short: Point) -> Point {
        let offset = sub(sub(self.positions[other], self.positions[node]), short);
        let Some(wall) = &self.wall else { return offset };
        wall.straightened(node, offset, wall.distances[other] - wall.distances[node] - dot(wall.normals[other], short))
    }

    /// `extent` is the mean second moment of the nodes of the cells at a `node`, each about its centroid.
    #[inline(always)]
    pub fn metric(&self, node: usize, extent: Symmetric) -> Metric {
        Metric::new(matrix(extent), self.true_position(node), self.precision.dimension, self.precision.epsilon)
    }

    #[inline(always)]
    pub fn true_position(&self, node: usize) -> Point {
        step(self.positions[node], 1.0, self.precision.origin)
    }
}

impl WallCoordinates {
    /// `offset` with `rise` as its part along a node's normal.
    #[inline(always)]
    fn straightened(&self, node: usize, offset: Point, rise: f64) -> Point {
        step(offset, rise - dot(self.normals[node], offset), self.normals[node])
    }
}
