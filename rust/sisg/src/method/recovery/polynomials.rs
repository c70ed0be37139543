//! The polynomial of each vertex. Its patch and the Cholesky factor of its normal equations are kept, since the weights
//! of all samples in all its coefficients would take many times their room.

use crate::error::Result;
use crate::linalg::{ROWS_AT_ONCE, Rows, solve_by_cholesky};
use crate::lists::Lists;
use crate::memory;
use crate::method::fitting::fit::{Fitter, Idle};
use crate::method::fitting::frame::Frame;
use crate::method::fitting::key::FitKey;
use crate::method::fitting::monomials::{FUNCTIONALS, Ladder, coefficients, monomials};
use crate::method::fitting::neighbourhood::Neighbourhood;
use crate::method::fitting::sites::Datum;
use crate::method::problem::Problem;
use crate::pack::Pack;
use crate::parallel::{Context, Threads};
use crate::point::{Point, sub};
use crate::simd::vectorised;

/// The coefficients of the polynomials in one work item. A fit's work grows faster than their number,
/// so this makes some milliseconds at most degrees.
const COEFFICIENTS_PER_RUN: usize = 2048;
/// The work items that each thread does between two checks for an interrupt.
const RUNS_PER_CHECK: usize = 8;

pub struct Polynomials {
    /// By cell: where its samples lie.
    samples: Lists<Datum>,
    /// By the number of a frame's axes.
    ladders: [Ladder; 4],
    /// The coefficients of a full polynomial.
    size: usize,
    run_length: usize,
    runs: Vec<Run>,
    /// [polynomial][monomial], of the last fit.
    coefficients: Vec<f64>,
}

/// Consecutive polynomials.
#[derive(Default)]
struct Run {
    vertices: Vec<Vertex>,
    /// By vertex: its patch.
    cells: Lists<u32>,
    /// The lower triangles, one vertex after another.
    factors: Vec<f64>,
}

struct Vertex {
    position: Point,
    frame: Frame,
    /// How many coefficients it has.
    size: u16,
    is_lowered: bool,
    is_bent: bool,
}

impl Polynomials {
    /// Collective: chooses the patch at each of `vertices`.
    pub fn new(
        key: &FitKey,
        around: Neighbourhood,
        vertices: &[u32],
        problem: &Problem,
        context: &Context,
    ) -> Result<Self> {
        let (cells, dimension) = (problem.request.input.domain.target(), problem.space().dimension);
        let size = coefficients(dimension, key.degree);
        let bytes_each = size_of::<Vertex>() + size_of::<f64>() * size * (size + 3) / 2;
        memory::require((vertices.len() * bytes_each) as f64, "the recovery")?;
        let fit_run = |vertices: &[u32], fitter: &mut Fitter| {
            let mut run = Run { vertices: memory::with_capacity(vertices.len()), ..Run::default() };
            memory::reserve(&mut run.factors, vertices.len() * size * (size + 1) / 2);
            for &vertex in vertices {
                let position = around.position(vertex, cells);
                let outcome = fitter.fit(vertex, position);
                let Fitter { patch, polynomial, .. } = &*fitter;
                let size =
                    if outcome.has_weights { polynomial.add_factor(&mut run.factors, &patch.data_in_cells) } else { 0 };
                let (is_lowered, is_bent) = (outcome.is_lowered, outcome.is_bent);
                run.vertices.push(Vertex { position, frame: polynomial.frame, size: size as u16, is_lowered, is_bent });
                run.cells.push(patch.cells().iter().copied());
            }
            run.cells.items.shrink_to_fit();
            run
        };
        let (run_length, mut runs, fitters) = (COEFFICIENTS_PER_RUN.div_ceil(size), Vec::new(), Idle::default());
        for step in vertices.chunks(run_length * RUNS_PER_CHECK * context.threads.count()) {
            context.advance((runs.len() * run_length) as f64 / vertices.len() as f64)?;
            runs.extend(context.threads.map(step.chunks(run_length), |vertices| {
                fitters.lend(|| Fitter::new(&around, key, dimension), |fitter| fit_run(vertices, fitter))
            }));
        }
        drop(fitters);
        let samples = around.into_data();
        let ladders = [0, 1, 2, 3].map(|axes| Ladder::new(monomials(axes, key.degree)));
        let coefficients = memory::zeros(vertices.len() * size);
        Ok(Self { samples, ladders, size, run_length, runs, coefficients })
    }

    #[inline(always)]
    fn vertex(&self, index: usize) -> &Vertex {
        &self.runs[index / self.run_length].vertices[index % self.run_length]
    }

    /// Whether a patch could not bear the full degree.
    pub fn is_lowered(&self, index: usize) -> bool {
        self.vertex(index).is_lowered
    }

    /// Whether a vertex's cells curve by more than their thickness.
    pub fn is_bent(&self, index: usize) -> bool {
        self.vertex(index).is_bent
    }

    /// Fits all polynomials to one component's `values`, which are by sample.
    pub fn fit(&mut self, values: &[f64], threads: &Threads) {
        let mut all = std::mem::take(&mut self.coefficients);
        threads.map(self.runs.iter().zip(all.chunks_mut(self.run_length * self.size)), |(run, coefficients)| {
            vectorised(
                #[inline(always)]
                || self.fit_run(run, values, coefficients),
            )
        });
        self.coefficients = all;
    }

    #[inline(always)]
    fn fit_run(&self, run: &Run, values: &[f64], coefficients: &mut [f64]) {
        let (mut row, mut sums) = (vec![Rows::ZERO; self.size], vec![Rows::ZERO; self.size]);
        let (mut data, mut factors) = (Vec::<Datum>::new(), &run.factors[..]);
        for (index, (vertex, coefficients)) in
            run.vertices.iter().zip(coefficients.chunks_exact_mut(self.size)).enumerate()
        {
            let (size, ladder) = (usize::from(vertex.size), &self.ladders[vertex.frame.axes().len()]);
            let factor = factors.split_off(..size * (size + 1) / 2).expect("each vertex has its factor");
            let (row, sums) = (&mut row[..size.max(1)], &mut sums[..size]);
            data.clear();
            run.cells.get(index).iter().for_each(|&cell| data.extend_from_slice(self.samples.get(cell as usize)));
            // Fitting the differences from the first value keeps a constant exact.
            let base = values[data[0].tuple as usize];
            sums.fill(Rows::ZERO);
            for group in data.chunks(ROWS_AT_ONCE) {
                let weighted = |lane: usize| {
                    group.get(lane).map_or(0.0, |datum| datum.weight * (values[datum.tuple as usize] - base))
                };
                let weighted = Pack([weighted(0), weighted(1), weighted(2), weighted(3)]);
                ladder.fill(row, weighted, vertex.frame.local_lanes(group, vertex.position));
                sums.iter_mut().zip(&*row).for_each(|(sum, &term)| *sum = *sum + term);
            }
            coefficients.fill(0.0);
            coefficients.iter_mut().zip(&*sums).for_each(|(total, sum)| *total = sum.total());
            solve_by_cholesky(factor, &mut coefficients[..size]);
            coefficients[0] += base;
        }
    }

    /// Room for [`evaluate`](Self::evaluate).
    pub fn rows(&self) -> [Vec<f64>; 2] {
        [vec![0.0; self.size], vec![0.0; self.size]]
    }

    /// One of the [`FUNCTIONALS`] of a polynomial, at any point.
    #[inline(always)]
    pub fn evaluate(&self, index: usize, functional: usize, at: Point, [row, lower]: &mut [Vec<f64>; 2]) -> f64 {
        let Vertex { position, frame, size, .. } = self.vertex(index);
        let (ladder, size) = (&self.ladders[frame.axes().len()], usize::from(*size).max(1));
        ladder.fill(&mut row[..size], 1.0, frame.local(sub(at, *position)));
        for &axis in FUNCTIONALS[functional] {
            std::mem::swap(row, lower);
            ladder.differentiate(lower, frame.along_axis(axis), &mut row[..size]);
        }
        row[..size]
            .iter()
            .zip(&self.coefficients[index * self.size..])
            .map(|(monomial, factor)| monomial * factor)
            .sum()
    }
}
