//! How a hanging node follows from the nodes of a coarse face.

use serde::{Deserialize, Serialize};

use super::Key;

/// Masters with weights that add up to one.
pub type Terms = Vec<(Key, f64)>;

#[derive(Serialize, Deserialize)]
pub struct Tie {
    pub node: Key,
    pub terms: Terms,
    /// Of several ties for one node the greatest holds: the largest face, then the lowest degree.
    pub authority: (f64, f64),
}
