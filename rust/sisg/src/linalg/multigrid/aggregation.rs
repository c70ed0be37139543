//! Makes a coarser matrix by merging rows that are strongly coupled, in pairs and pairs of pairs.
//!
//! A pair is judged as by Napov and Notay (SIAM J. Sci. Comput. 34, 2012): by how much smoother than its
//! energy a difference between its two rows can be. So stretched cells are merged along their short edges.

use super::matrix::{Columns, RowName, SparseMatrix};
use crate::error::Result;
use crate::lists::Lists;
use crate::memory;
use crate::parallel::{Context, Threads};

/// A row is merged only with one that suits it this share as well as the best would.
const LEAST_SUITED: f64 = 0.45;
/// A row whose partners are all taken joins one of their groups, if that then holds no more fine rows than this.
/// The smoother cannot reach across a longer chain.
const LARGEST_AGGREGATE: usize = 5;
const LARGEST_PAIR: usize = 3;

const FREE: u32 = u32::MAX;

/// Which rows of one rank make up each coarse row.
pub struct Aggregates {
    /// The coarse row of each fine one.
    pub of_row: Vec<u32>,
    /// The fine rows of each aggregate.
    members: Lists<u32>,
}

impl Aggregates {
    fn new(of_row: Vec<u32>, count: usize, threads: &Threads) -> Self {
        Self { members: Lists::indices_by_key(&of_row, count, threads), of_row }
    }

    fn len(&self) -> usize {
        self.members.len()
    }

    #[inline(always)]
    fn members(&self, aggregate: usize) -> impl Iterator<Item = usize> {
        self.members.get(aggregate).iter().map(|&row| row as usize)
    }

    /// The sum of `values` over an aggregate.
    #[inline(always)]
    pub fn sum(&self, aggregate: usize, values: &[f64]) -> f64 {
        self.members(aggregate).map(|row| values[row]).sum()
    }
}

/// Collective: aggregates of about four rows, and the matrix on them.
pub fn coarsen(matrix: &SparseMatrix, context: &Context) -> Result<(Aggregates, SparseMatrix)> {
    let pairs = pair_rows(matrix, memory::copy(&matrix.diagonal), |_| 1, LARGEST_PAIR, context)?;
    let of_pairs = sum_over(matrix, &pairs, context)?;
    let weights = context.threads.collect(pairs.len(), |pair| pairs.sum(pair, &matrix.diagonal));
    let fours = pair_rows(&of_pairs, weights, |pair| pairs.members(pair).count(), LARGEST_AGGREGATE, context)?;
    let of_row = memory::collect(pairs.of_row.iter().map(|&pair| fours.of_row[pair as usize]));
    Ok((Aggregates::new(of_row, fours.len(), &context.threads), sum_over(&of_pairs, &fours, context)?))
}

/// Collective. `weights` are the diagonal entries that the smoother sees in each row, and `size_of` counts
/// the fine rows in one.
fn pair_rows(
    matrix: &SparseMatrix,
    weights: Vec<f64>,
    size_of: impl Fn(usize) -> usize,
    largest: usize,
    context: &Context,
) -> Result<Aggregates> {
    let mut inverse_weights = weights;
    inverse_weights.iter_mut().for_each(|weight| *weight = weight.recip());
    inverse_weights.resize(matrix.columns.len(), 0.0);
    context.check()?;
    matrix.halo.refresh(context, &mut inverse_weights)?;

    let (mut of_row, mut sizes) = (memory::filled(FREE, matrix.rows()), Vec::<usize>::new());
    for row in 0..matrix.rows() {
        if of_row[row] != FREE {
            continue;
        }
        // The best of all neighbours, of the free ones, and of those in a group with room.
        let mut best = 0.0_f64;
        let mut candidates = [(0.0, row); 2];
        for (other, entry) in matrix.row(row).iter() {
            let suitability =
                (0.5 * matrix.row_sums[row].max(0.0) - entry) * (inverse_weights[row] + inverse_weights[other]);
            best = best.max(suitability);
            let candidate = match of_row.get(other) {
                Some(&FREE) => &mut candidates[0],
                Some(&group) if sizes[group as usize] + size_of(row) <= largest => &mut candidates[1],
                _ => continue,
            };
            if suitability > candidate.0 {
                *candidate = (suitability, other);
            }
        }
        let partner = candidates.into_iter().find(|&(suitability, _)| suitability > LEAST_SUITED * best);
        let partner = partner.map_or(row, |(_, other)| other);
        if of_row[partner] == FREE {
            of_row[partner] = sizes.len() as u32;
            memory::push(&mut sizes, size_of(partner));
        }
        of_row[row] = of_row[partner];
        sizes[of_row[row] as usize] += if partner == row { 0 } else { size_of(row) };
    }
    Ok(Aggregates::new(of_row, sizes.len(), &context.threads))
}

/// Collective: Pᵀ A P, where P gives each row the value of its aggregate.
fn sum_over(matrix: &SparseMatrix, aggregates: &Aggregates, context: &Context) -> Result<SparseMatrix> {
    let mut names: Vec<RowName> = memory::with_capacity(matrix.columns.len());
    names.extend(aggregates.of_row.iter().map(|&aggregate| [context.rank as u32, aggregate]));
    names.resize(matrix.columns.len(), [0; 2]);
    context.check()?;
    matrix.halo.refresh(context, &mut names)?;
    let mut columns = Columns::new(aggregates.len(), context);
    let coarse: Vec<u32> = memory::collect(names.into_iter().map(|name| columns.of(name)));
    let row_sums = context.threads.collect(aggregates.len(), |aggregate| aggregates.sum(aggregate, &matrix.row_sums));
    SparseMatrix::new(row_sums, columns, context, |aggregate, sum| {
        for row in aggregates.members(aggregate) {
            matrix.row(row).iter().for_each(|(column, value)| sum.add(coarse[column], value));
        }
    })
}
