//! Chooses one node's patch and degree, by trying their fits.

use std::sync::{Mutex, PoisonError};

use super::frame::{fills_little, is_thin};
use super::key::{Data, FitKey};
use super::monomials::coefficients;
use super::neighbourhood::Neighbourhood;
use super::polynomial::{PolynomialFit, Samples};
use super::rings::Patch;
use crate::point::Point;

/// Unless the user sets the rings, a patch grows until it has this many data for each coefficient.
const DATA_PER_COEFFICIENT: f64 = 1.5;
/// A fit's gain is Σ |weights|, by which it can enlarge the data's variation. Above this one the patch grows.
/// The limits on gains are odd numbers because regular meshes have round gains, and rounding must not decide.
const GOOD_GAIN: f64 = 6.0137;
/// Above this gain the degree drops.
const WORST_GAIN: f64 = 60.137;
/// A larger patch must lower the gain by this factor to earn its bias.
const WORTH_GROWING: f64 = 0.9137;
/// A quadratic in the mesh's coordinates may lose this factor of precision. A thin patch that lies askew loses more.
const MOST_CANCELLATION: f64 = 100.0;

/// A lenient fit of a higher degree may drop a low monomial that the samples do show. So the recovery, whose degree is
/// far above its data's, first lowers the degree as a whole.
const HIGHEST_LENIENT: usize = 3;

/// What came of one node's fit.
pub struct Outcome {
    /// False if there are no samples.
    pub has_weights: bool,
    /// Whether the weights can be kept as the means of quadratics.
    pub has_quadratics: bool,
    /// Whether the patch could not bear the full degree.
    pub is_lowered: bool,
    /// Whether the node's cells curve by more than their thickness.
    pub is_bent: bool,
}

/// A fit that has been tried.
#[derive(Clone, Copy)]
struct Trial {
    rings: usize,
    monomials: usize,
    /// It is infinite if the data do not determine the fit.
    gain: f64,
    /// Whether no monomial of the degree had to be dropped.
    is_complete: bool,
}

impl Trial {
    fn is_better_than(self, other: Self) -> bool {
        self.monomials > other.monomials || self.monomials == other.monomials && self.gain < WORTH_GROWING * other.gain
    }
}

/// A fitter has vectors over all cells, so each thread's is handed on from one work item to the next.
pub struct Idle<T>(Mutex<Vec<T>>);

impl<T> Default for Idle<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Idle<T> {
    /// Does some `work` with an idle fitter, or with a `new` one.
    pub fn lend<R>(&self, new: impl FnOnce() -> T, work: impl FnOnce(&mut T) -> R) -> R {
        let idle = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let spare = idle().pop();
        let mut fitter = spare.unwrap_or_else(new);
        let result = work(&mut fitter);
        idle().push(fitter);
        result
    }
}

pub struct Fitter<'a> {
    key: &'a FitKey,
    dimension: usize,
    pub patch: Patch<'a>,
    pub polynomial: PolynomialFit,
}

impl<'a> Fitter<'a> {
    pub fn new(around: &'a Neighbourhood, key: &'a FitKey, dimension: usize) -> Self {
        let polynomial = PolynomialFit::new(key.degree, key.functionals());
        Self { key, dimension, patch: Patch::new(around, key.data, dimension), polynomial }
    }

    /// Leaves the patch and the polynomial as they are chosen for the node at `point`.
    pub fn fit(&mut self, point: u32, position: Point) -> Outcome {
        self.patch.start(point, position);
        let is_bent = self.is_bent();
        let full = self.key.degree;
        let is_strict = self.search(full, false);
        let lenient_from = if self.key.data == Data::Samples { full.min(HIGHEST_LENIENT) } else { full };
        let found = is_strict
            .then_some(full)
            .or_else(|| (lenient_from + 1..full).rev().find(|&degree| self.search(degree, false)))
            .or_else(|| (0..=lenient_from).rev().find(|&degree| self.search(degree, true)));
        let is_quadratic = self.key.data == Data::Cells && found == Some(2);
        Outcome {
            has_weights: found.is_some(),
            has_quadratics: is_quadratic && self.polynomial.frame.cancellation() <= MOST_CANCELLATION,
            is_lowered: !is_strict && found.is_some_and(|found| found < full || !self.is_full_along_sheet()),
            is_bent,
        }
    }

    fn is_bent(&mut self) -> bool {
        let moments = &self.patch.around.sites.moments;
        let is_thin = |&cell: &u32| is_thin(&moments[cell as usize].spread, self.dimension);
        let may_be = self.dimension > 1 && !self.patch.cells().is_empty() && self.patch.cells().iter().all(is_thin);
        may_be && fills_little(&self.patch.frame(), &self.patch.moments)
    }

    /// Whether the last fit lacks only what a mesh of one cell's thickness cannot show, which is no want of data.
    fn is_full_along_sheet(&mut self) -> bool {
        let rings = self.patch.rings;
        self.patch.use_rings(self.patch.grown_rings());
        let along = self.patch.frame().fitted_to(self.patch.centroids()).axes().len();
        self.patch.use_rings(rings);
        let (degree, powers) = (self.key.degree, &self.polynomial.powers);
        // Data on both faces of the sheet also shows a slope across it.
        let has_two_layers = powers.iter().any(|powers| powers[along.min(2)] > 0);
        let across = if has_two_layers { coefficients(along, degree - 1) } else { 0 };
        (1..self.dimension).contains(&along) && powers.len() >= coefficients(along, degree) + across
    }

    /// The data in the patch of the node at `point`, if it has as many rings as the user asked for.
    pub fn least_data(&mut self, point: u32) -> usize {
        self.patch.start(point, [0.0; 3]);
        self.patch.use_rings(self.key.rings.unwrap_or(1));
        self.patch.sample_count()
    }

    /// Grows the patch until the fit is good, or settles for the best that is safe. Tells if there is one.
    fn search(&mut self, degree: usize, lenient: bool) -> bool {
        let last = self.key.most_rings();
        let spare = if self.key.rings.is_some() { 1.0 } else { DATA_PER_COEFFICIENT };
        let least_data = if lenient { 0.0 } else { coefficients(self.dimension, degree) as f64 };
        let mut best: Option<Trial> = None;
        for rings in self.key.rings.unwrap_or(1)..=last {
            let is_last = !self.patch.use_rings(rings) || rings == last;
            let has_cells = is_last || self.patch.cells().len() >= self.key.least_cells;
            if has_cells && self.patch.sample_count() as f64 >= least_data * if is_last { 1.0 } else { spare } {
                let trial = self.solve(degree, lenient);
                if trial.gain <= GOOD_GAIN && trial.is_complete && (!lenient || rings >= degree) {
                    return true;
                }
                if trial.gain <= WORST_GAIN && best.is_none_or(|best| trial.is_better_than(best)) {
                    best = Some(trial);
                }
            }
            if is_last {
                break;
            }
        }
        let Some(Trial { rings, .. }) = best else { return false };
        self.patch.use_rings(rings);
        self.solve(degree, lenient);
        true
    }

    /// A `lenient` fit drops the axes and monomials that the data do not determine.
    fn solve(&mut self, degree: usize, lenient: bool) -> Trial {
        let (mut frame, patch) = (self.patch.frame(), &self.patch);
        let has_means = self.key.data == Data::Cells;
        if lenient {
            frame = if has_means { frame.fitted_to(patch.centroids()) } else { frame.fitted_to(patch.data_offsets()) };
        }
        let cloud = &|index: usize| patch.around.sites.cloud(patch.cells()[index]);
        let samples = match self.key.data {
            Data::Cells => Samples::Means { moments: &patch.moments, cloud },
            Data::Samples => Samples::Weighted(&patch.data_in_cells, patch.origin),
            Data::Points | Data::GaussPoints(_) => Samples::Values(&patch.offsets),
        };
        let gain = self.polynomial.fit(samples, frame, degree, lenient);
        let monomials = self.polynomial.powers.len();
        Trial {
            rings: patch.rings,
            monomials,
            gain,
            is_complete: monomials == coefficients(frame.axes().len(), degree),
        }
    }
}
