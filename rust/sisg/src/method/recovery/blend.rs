//! Which vertices' polynomials each node takes, and in what shares.

use super::plan::Plan;
use super::polynomials::Polynomials;
use crate::lists::{Lists, NONE};
use crate::memory;
use crate::mesh::Cells;
use crate::method::fitting::fit::Idle;
use crate::method::fitting::key::Data;
use crate::method::fitting::neighbourhood::Neighbourhood;
use crate::method::fitting::rings::Patch;
use crate::method::fitting::terms::{Term, inverse_radius};
use crate::method::nodal::Hats;
use crate::method::problem::Problem;
use crate::parallel::{CHUNK, Threads};
use crate::point::{mean, norm};

/// A vertex is an inner one if it is this close to the middle of its cells, in units of their spread. On a straight
/// boundary the distance is about 1.7. The number is odd so that rounding does not decide on a regular mesh.
const MOST_OFF_CENTRE: f64 = 1.0137;

pub struct Blend {
    /// By node of this rank's cells.
    shares: Lists<Share>,
    /// Likewise: one of its points.
    points: Vec<u32>,
}

#[derive(Clone, Copy)]
struct Share {
    polynomial: u32,
    weight: f64,
}

impl Blend {
    /// Also returns the vertex of each polynomial, as a point of the neighbourhood.
    pub fn new(plan: &Plan, around: &Neighbourhood, problem: &Problem, threads: &Threads) -> (Self, Vec<u32>) {
        let (cells, representative) = (problem.request.input.domain.target(), &problem.request.merged.representative);
        let hats = Hats::new(cells, problem.space());
        let points = threads.collect(hats.nodes.len(), |node| representative[hats.point(node) as usize]);
        // A corner of one cell may be a midside node of a coarser one.
        let is_vertex = threads.collect(around.point_count(), |point| {
            around.cells_at(point as u32).iter().any(|&cell| around.corners(cell).contains(&(point as u32)))
        });
        let is_inner = plan.borrows.then(|| inner_vertices(around, &is_vertex, problem, threads));

        let mut shares = Lists { starts: vec![0], items: memory::with_capacity(points.len()) };
        let (mut polynomial_of, mut vertices) = (memory::filled(NONE, around.point_count()), Vec::new());
        let (mut own, mut lenders) = (Vec::new(), Vec::new());
        for (node, &point) in points.iter().enumerate() {
            let mut add = |vertex: u32, hat: f64| {
                lenders.clear();
                if let Some(is_inner) = is_inner.as_ref().filter(|is_inner| !is_inner[vertex as usize]) {
                    let beside = around.cells_at(vertex).iter().flat_map(|&cell| around.corners(cell));
                    lenders.extend(beside.filter(|&&corner| is_inner[corner as usize]));
                    lenders.sort_unstable();
                    lenders.dedup();
                }
                if lenders.is_empty() {
                    lenders.push(vertex);
                }
                for &lender in &lenders {
                    let polynomial = &mut polynomial_of[lender as usize];
                    if *polynomial == NONE {
                        *polynomial = vertices.len() as u32;
                        memory::push(&mut vertices, lender);
                    }
                    own.push(Share { polynomial: *polynomial, weight: hat / lenders.len() as f64 });
                }
            };
            if is_vertex[point as usize] {
                add(point, 1.0);
            } else {
                hats.for_each_vertex(node, |vertex, hat| add(representative[vertex as usize], hat));
            }
            shares.push(own.drain(..));
        }
        (Self { shares, points }, vertices)
    }

    /// How many of the nodes that `count` take a polynomial that passes `test`.
    pub fn count_nodes(&self, counts: impl Fn(usize) -> bool, test: impl Fn(usize) -> bool) -> usize {
        let takes_one = |node: usize| self.shares.get(node).iter().any(|share| test(share.polynomial as usize));
        (0..self.shares.len()).filter(|&node| counts(node) && takes_one(node)).count()
    }

    /// Adds a `term` of the fitted polynomials to `x`, at each node of this rank's `cells`.
    pub fn add(&self, polynomials: &Polynomials, term: Term, cells: &Cells, x: &mut [f64], threads: &Threads) {
        threads.map_chunks(&mut x[..self.points.len()], |nodes, x| {
            let mut rows = polynomials.rows();
            for (node, x) in nodes.zip(x) {
                let at = cells.points[self.points[node] as usize];
                let (functional, factor) = term.at(|| cells.revolution.map_or(0.0, |about| inverse_radius(about, at)));
                let mut value =
                    |share: &Share| polynomials.evaluate(share.polynomial as usize, functional, at, &mut rows);
                let Some((first, others)) = self.shares.get(node).split_first() else { continue };
                // Differences from the first value keep a constant exact.
                let base = value(first);
                *x += factor * (base + others.iter().map(|share| share.weight * (value(share) - base)).sum::<f64>());
            }
        });
    }
}

/// By point: whether it is a vertex with cells all around it. Asking where its cells lie needs no faces, so it holds
/// alike beside regions, cells without values and other ranks.
fn inner_vertices(around: &Neighbourhood, is_vertex: &[bool], problem: &Problem, threads: &Threads) -> Vec<bool> {
    let (cells, dimension, patches) =
        (problem.request.input.domain.target(), problem.space().dimension, Idle::default());
    let chunks = threads.map_ranges(is_vertex.len(), CHUNK, |points| {
        let test_all = |patch: &mut Patch| {
            let is_inner = |point: usize| {
                is_vertex[point] && {
                    patch.start(point as u32, around.position(point as u32, cells));
                    norm(patch.frame().local(mean(patch.centroids()))) <= MOST_OFF_CENTRE
                }
            };
            points.map(is_inner).collect::<Vec<_>>()
        };
        patches.lend(|| Patch::new(around, Data::Cells, dimension), test_all)
    });
    memory::concat(&chunks)
}
