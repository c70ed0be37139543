//! One component of an operation's result, as a sum of the functionals of the fits.

use super::monomials::FUNCTIONALS;
use crate::mesh::Revolution;
use crate::point::Point;
use crate::source::{Derivative, HOOP};

/// `factor` times one functional of the fit to one of the input's components, over a power of the radius.
#[derive(Clone, Copy)]
pub struct Term {
    pub component: usize,
    functional: usize,
    factor: f64,
    power: i32,
    /// The functional that gives the limit on the axis, by l'Hôpital's rule.
    on_axis: usize,
}

impl Term {
    /// `axes` are those of one or two derivatives, each a coordinate or [`HOOP`].
    fn new(component: usize, axes: &[usize], factor: f64, radial: usize) -> Self {
        let index = |mut axes: Vec<usize>| {
            axes.sort_unstable();
            FUNCTIONALS.iter().position(|&known| known == axes).expect("no operation has a third derivative")
        };
        let functional = index(axes.iter().copied().filter(|&axis| axis != HOOP).collect());
        let on_axis = index(axes.iter().map(|&axis| if axis == HOOP { radial } else { axis }).collect());
        Self { component, functional, factor, power: axes.iter().filter(|&&axis| axis == HOOP).count() as i32, on_axis }
    }

    /// The functional and its factor at a node. `inverse_radius` gives zero on the axis.
    #[inline(always)]
    pub fn at(&self, inverse_radius: impl Fn() -> f64) -> (usize, f64) {
        match self.power {
            0 => (self.functional, self.factor),
            power if inverse_radius() == 0.0 => (self.on_axis, self.factor / f64::from(power)),
            power => (self.functional, self.factor * inverse_radius().powi(power)),
        }
    }
}

/// One over the radial coordinate, or zero on the axis.
pub fn inverse_radius(Revolution { radial, on_axis, .. }: Revolution, at: Point) -> f64 {
    if at[radial].abs() > on_axis { at[radial].recip() } else { 0.0 }
}

/// The terms whose sum is one component of the result. `radial` is the radial coordinate, if there is one.
pub fn terms(derivatives: &[Derivative], output: usize, radial: usize) -> Vec<Term> {
    let Some((last, earlier)) = derivatives.split_last() else { return vec![Term::new(output, &[], 1.0, radial)] };
    let outer = last.terms.iter().filter(|term| term.output == output);
    let Some(first) = earlier.first() else {
        return outer.map(|term| Term::new(term.component, &[term.axis], term.weight, radial)).collect();
    };
    let mut terms = Vec::new();
    for outer in outer {
        for inner in first.terms.iter().filter(|inner| inner.output == outer.component) {
            let factor = inner.weight * outer.weight;
            terms.push(Term::new(inner.component, &[inner.axis, outer.axis], factor, radial));
            // The product rule: 1 / r has the derivative -1 / r².
            if (inner.axis, outer.axis) == (HOOP, radial) {
                terms.push(Term::new(inner.component, &[HOOP, HOOP], -factor, radial));
            }
        }
    }
    terms
}
