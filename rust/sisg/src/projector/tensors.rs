//! Limits a tensor as a whole.
//!
//! The range of a component depends on the axes. So the limiters get the field's *modes* instead: its parts along the
//! eigenvectors of its covariance. Those turn with the axes, and a jump between two states is a single one. The change
//! of basis is linear, so the integral and linear fields are kept.

use faer::{Mat, Side};

use super::output::RealsMut;
use super::report::FieldReport;
use crate::error::{Result, fail};
use crate::field::{Field, Location};
use crate::interval::Interval;
use crate::memory;
use crate::mesh::{Domain, Reals};
use crate::options::{Method, Operation, Options};
use crate::parallel::{Context, Reduction};
use crate::source::{GaussData, Representation, SourceField};

/// Modes whose variances differ by less than this share follow the given axes, so that rounding does not choose them.
const TIE: f64 = 1e-10;

/// Collective: whether a field is a tensor, by the rule of [`Field::is_tensor`].
pub fn is_tensor(field: &Field, options: &Options, context: &Context) -> Result<bool> {
    match (field.is_tensor, field.components) {
        (Some(true), 6 | 9) => Ok(true),
        (Some(true), components) => fail!(Field, "a tensor has 6 or 9 components, not {components}"),
        (None, 6 | 9) if options.invariants => Ok(true),
        (None, 6) => context.any((0..field.values.len()).any(|index| field.values.get(index) < 0.0)),
        _ => Ok(false),
    }
}

/// Whether a tensor goes through the mesh as [`Modes`].
pub fn needs_modes(options: &Options) -> bool {
    matches!(options.method, Method::Bounded | Method::Reconstruction) && options.operation == Operation::Value
}

/// A tensor field less its mean, in the basis of its modes. So it has both signs, and no limiter finds one to keep.
pub struct Modes {
    /// [tuple][mode]. After the modes comes a constant one, whose integral is the weight of the mean.
    values: Vec<f64>,
    /// [component][mode], with the mean for that constant.
    to_components: Mat<f64>,
    /// Of each component.
    ranges: Vec<Interval>,
}

impl Modes {
    /// Collective. A grid may have no `domain`.
    pub fn new(field: &Field, domain: Option<&Domain>, options: &Options, context: &Context) -> Result<Self> {
        let width = field.components;
        // Each shear of a symmetric tensor stands for two entries in its norm.
        let weight = |component: usize| if width == 6 && component >= 3 { std::f64::consts::SQRT_2 } else { 1.0 };
        let (mut sums, mut ranges) = (vec![0.0; width + 1], vec![Interval::EMPTY; width]);
        for_each_tuple(field, domain, options, &mut |tuple| {
            sums.iter_mut().zip(tuple.iter().chain(&[1.0])).for_each(|(sum, value)| *sum += value);
            ranges.iter_mut().zip(tuple).for_each(|(range, &value)| *range = range.with(value));
        })?;
        context.hulls(&mut ranges)?;
        context.reduce_unchecked(&mut sums, Reduction::Sum)?;
        let mean: Vec<f64> = sums[..width].iter().map(|sum| sum / sums[width].max(1.0)).collect();
        let size = ranges.iter().map(|range| range.width()).fold(f64::MIN_POSITIVE, f64::max);

        let (mut covariance, mut deviation) = (vec![0.0; width * width], vec![0.0; width]);
        for_each_tuple(field, domain, options, &mut |tuple| {
            (0..width).for_each(|k| deviation[k] = weight(k) * (tuple[k] - mean[k]) / size);
            for (row, factor) in covariance.chunks_exact_mut(width).zip(&deviation) {
                row.iter_mut().zip(&deviation).for_each(|(entry, other)| *entry += factor * other);
            }
        })?;
        context.check()?;
        context.reduce_unchecked(&mut covariance, Reduction::Sum)?;
        let tie = TIE * covariance.iter().step_by(width + 1).sum::<f64>();
        let entry = |i: usize, j: usize| covariance[i * width + j] + if i == j { tie * i as f64 } else { 0.0 };
        let Ok(eigen) = Mat::from_fn(width, width, entry).self_adjoint_eigen(Side::Lower) else {
            fail!(Field, "its values are too large to be limited as a tensor");
        };

        let basis = eigen.U();
        let values = context.threads.collect(field.values.len() / width * (width + 1), |index| {
            let (tuple, mode) = (index / (width + 1), index % (width + 1));
            let part = |k: usize| basis[(k, mode)] * weight(k) * (field.values.get(tuple * width + k) - mean[k]);
            if mode < width { (0..width).map(part).sum() } else { 1.0 }
        });
        let to_components =
            Mat::from_fn(width, width + 1, |k, mode| if mode < width { basis[(k, mode)] / weight(k) } else { mean[k] });
        Ok(Self { values, to_components, ranges })
    }

    /// Collective: has `smooth` work on the modes, and writes the tensors that they give to `output`.
    pub fn smooth(
        &self,
        field: &Field,
        output: &mut RealsMut,
        context: &Context,
        smooth: impl FnOnce(&Field, RealsMut) -> Result<FieldReport>,
    ) -> Result<FieldReport> {
        let (width, count) = (field.components, field.components + 1);
        let mut result = memory::zeros(output.len() / width * count);
        let modes = Field { values: self.values[..].into(), components: count, ..*field };
        let mut report = smooth(&modes, RealsMut::F64(&mut result))?;

        let component = |k: usize, modes: &[f64]| -> f64 {
            modes.iter().enumerate().map(|(mode, value)| self.to_components[(k, mode)] * value).sum()
        };
        let (component, result) = (&component, &result);
        let columns: Vec<_> =
            (0..width).map(|k| move |point: usize| component(k, &result[point * count..][..count])).collect();
        output.set_components(0, width, &context.threads, &columns);

        for integrals in [&mut report.integral_before, &mut report.integral_after, &mut report.boundary_change] {
            if !integrals.is_empty() {
                *integrals = (0..width).map(|k| component(k, integrals)).collect();
            }
        }
        let range = |k: usize| Interval::of((0..result.len() / count).map(&columns[k]).filter(|x| x.is_finite()));
        let mut ranges: Vec<Interval> = (0..width).map(range).collect();
        context.hulls(&mut ranges)?;
        report.range_before = self.ranges.iter().map(|range| range.ends()).collect();
        report.range_after = ranges.iter().map(|range| range.ends()).collect();
        Ok(report)
    }
}

/// Calls `visit` with the finite tuples of each visible cell. Going by cells makes the sums the same on any ranks.
fn for_each_tuple(
    field: &Field,
    domain: Option<&Domain>,
    options: &Options,
    visit: &mut dyn FnMut(&[f64]),
) -> Result<()> {
    let (width, mut tuple) = (field.components, vec![0.0; field.components]);
    let mut read = |values: Reals, index: usize| {
        (0..width).for_each(|k| tuple[k] = values.get(index * width + k));
        if tuple.iter().all(|value| value.is_finite()) {
            visit(&tuple);
        }
    };
    let Some(domain) = domain else {
        (0..field.values.len() / width).for_each(|index| read(field.values, index));
        return Ok(());
    };
    let (mut input, nodal, gauss);
    input = SourceField::of_cells(domain, field);
    match field.location {
        Location::Cells => {}
        Location::Points => {
            nodal = domain.nodal_values(field.values, width);
            input.values = nodal.as_deref().map_or(field.values, Into::into);
            input.representation = Representation::Nodal { cells: &domain.source, derivative: None };
        }
        Location::GaussPoints { schemes, offsets } => {
            gauss = GaussData::new(domain, schemes, offsets, field.values.len() / width, options)?;
            input.representation = Representation::Gauss(&gauss);
        }
    }
    for cell in (0..domain.source.len()).filter(|&cell| !domain.source.is_hidden(cell)) {
        input.for_each_tuple(cell, |index| read(input.values, index));
    }
    Ok(())
}
