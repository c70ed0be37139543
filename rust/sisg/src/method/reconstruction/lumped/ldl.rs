//! L D Lᵀ of a symmetric 3 × 3 matrix, written out. Set-up needs several at every node, and a general
//! Cholesky routine takes ten times as long.

use nalgebra_sparse::na::{Matrix3, Vector3};

#[derive(Clone, Copy)]
pub struct Ldl {
    /// L below its unit diagonal: yx, zx, zy.
    lower: [f64; 3],
    /// One over each entry of D.
    inverse_pivots: Vector3<f64>,
}

impl Ldl {
    /// `None` unless the matrix is positive definite.
    #[inline(always)]
    pub fn new(a: &Matrix3<f64>) -> Option<Self> {
        let x = a[(0, 0)].recip();
        let (yx, zx) = (a[(1, 0)] * x, a[(2, 0)] * x);
        let (y, coupling) = ((a[(1, 1)] - yx * a[(1, 0)]).recip(), a[(2, 1)] - zx * a[(1, 0)]);
        let zy = coupling * y;
        let z = (a[(2, 2)] - zx * a[(2, 0)] - zy * coupling).recip();
        let is_definite = [x, y, z].iter().all(|&inverse| inverse > 0.0 && inverse.is_finite());
        is_definite.then(|| Self { lower: [yx, zx, zy], inverse_pivots: Vector3::new(x, y, z) })
    }

    /// L⁻¹ v
    #[inline(always)]
    fn forward(&self, v: Vector3<f64>) -> Vector3<f64> {
        let [yx, zx, zy] = self.lower;
        let y = v[1] - yx * v[0];
        Vector3::new(v[0], y, v[2] - zx * v[0] - zy * y)
    }

    /// A⁻¹ v
    #[inline(always)]
    pub fn solve(&self, v: Vector3<f64>) -> Vector3<f64> {
        let ([yx, zx, zy], w) = (self.lower, self.forward(v).component_mul(&self.inverse_pivots));
        let y = w[1] - zy * w[2];
        Vector3::new(w[0] - yx * y - zx * w[2], y, w[2])
    }

    /// vᵀ A⁻¹ v
    #[inline(always)]
    pub fn inverse_form(&self, v: Vector3<f64>) -> f64 {
        let w = self.forward(v);
        w.component_mul(&self.inverse_pivots).dot(&w)
    }

    /// The diagonal of A⁻¹.
    #[inline(always)]
    pub fn inverse_diagonal(&self) -> Vector3<f64> {
        Vector3::new(self.inverse_form(Vector3::x()), self.inverse_form(Vector3::y()), self.inverse_pivots[2])
    }

    /// W such that W A Wᵀ is the identity.
    pub fn whitening(self) -> Matrix3<f64> {
        let scales = self.inverse_pivots.map(f64::sqrt);
        Matrix3::from_columns(
            &[Vector3::x(), Vector3::y(), Vector3::z()].map(|unit| self.forward(unit).component_mul(&scales)),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, noise};

    #[test]
    fn it_agrees_with_the_general_routine() {
        for seed in 0..20 {
            let root = Matrix3::from_column_slice(&noise(9, seed));
            let a = root * root.transpose() + Matrix3::from_diagonal_element(if seed % 2 == 0 { 0.1 } else { -0.3 });
            assert_eq!(Ldl::new(&a).is_some(), a.cholesky().is_some());
            if let (Some(ours), Some(general), v) = (Ldl::new(&a), a.cholesky(), Vector3::new(1.0, -2.0, 0.5)) {
                assert_close(ours.solve(v).as_slice(), general.solve(&v).as_slice(), 1e-10);
                assert_close(&[ours.inverse_form(v)], &[v.dot(&general.solve(&v))], 1e-10);
                assert_close(ours.inverse_diagonal().as_slice(), general.inverse().diagonal().as_slice(), 1e-10);
                let white = ours.whitening() * a * ours.whitening().transpose();
                assert_close(white.as_slice(), Matrix3::identity().as_slice(), 1e-12);
            }
        }
    }
}
