//! The least-squares fit of a polynomial to the cells around a point. The patch method and the recovery share it.

pub mod fit;
pub mod frame;
pub mod key;
pub mod moments;
pub mod monomials;
pub mod neighbourhood;
pub mod polynomial;
pub mod rings;
pub mod sites;
pub mod terms;
