use super::*;
use crate::parallel::test_ranks::collectively;
use crate::testing::noise;

const SIDE: usize = 60;

#[derive(Debug)]
struct Outcome {
    iterations: usize,
    /// The solver's own estimate.
    stated_error: f64,
    /// The worst entry's distance from the known solution.
    true_error: f64,
}

/// Solves for noise on a periodic grid with these couplings along its axes and row sums of one.
fn solve_on_grid(couplings: [f64; 2], ranks: usize, tolerance: f64) -> Outcome {
    let (exact, share) = (noise(SIDE * SIDE, 5), SIDE * SIDE / ranks);
    let neighbours = |node: usize| {
        let (i, j) = (node % SIDE, node / SIDE);
        [1, SIDE - 1].into_iter().flat_map(move |step| {
            [(j * SIDE + (i + step) % SIDE, couplings[0]), ((j + step) % SIDE * SIDE + i, couplings[1])]
        })
    };
    let results = collectively(ranks, |context| {
        let (first, mut columns) = (context.rank * share, Columns::new(share, context));
        let column_of: Vec<u32> =
            (0..SIDE * SIDE).map(|node| columns.of([node / share, node % share].map(|k| k as u32))).collect();
        let matrix = SparseMatrix::new(vec![1.0; share], columns, context, |row, sum| {
            neighbours(first + row).for_each(|(node, coupling)| sum.add(column_of[node], -coupling))
        })?;
        let load = |node: usize| {
            exact[node] + neighbours(node).map(|(other, c)| c * (exact[node] - exact[other])).sum::<f64>()
        };
        let mut multigrid = Multigrid::new(matrix, 20, context)?;
        let (x, convergence) =
            multigrid.solve(&(first..first + share).map(load).collect::<Vec<_>>(), tolerance, context)?;
        let true_error = x.iter().zip(&exact[first..]).map(|(x, exact)| (x - exact).abs()).max_by(f64::total_cmp);
        Ok(Outcome {
            iterations: convergence.iterations,
            stated_error: convergence.error,
            true_error: true_error.unwrap(),
        })
    });
    results.into_iter().map(Result::unwrap).max_by(|a, b| a.true_error.total_cmp(&b.true_error)).unwrap()
}

#[test]
fn few_iterations_meet_the_tolerance_whatever_the_stiffness_the_anisotropy_and_the_ranks() {
    for couplings in [[0.01, 0.01], [100.0, 100.0], [1e6, 1e6], [1e4, 1.0]] {
        for (ranks, tolerance) in [(1, 1e-3), (1, 1e-8), (3, 1e-8)] {
            let outcome = solve_on_grid(couplings, ranks, tolerance);
            let case = format!("{outcome:?} for {couplings:?} on {ranks} at {tolerance}");
            assert!(outcome.iterations <= 30, "{case}");
            assert!(outcome.true_error <= outcome.stated_error && outcome.stated_error <= tolerance, "{case}");
        }
    }
}

#[test]
fn a_tolerance_below_rounding_is_not_claimed_as_met() {
    let outcome = solve_on_grid([0.01, 0.01], 1, 1e-17);
    assert!(1e-17 < outcome.true_error && outcome.true_error <= outcome.stated_error, "{outcome:?}");
}
