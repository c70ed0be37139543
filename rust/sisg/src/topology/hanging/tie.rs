//! How a hanging node follows from the nodes of a coarse face.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::topology::Key;

/// A node that a hanging node follows.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Master {
    pub key: Key,
    pub weight: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Tie {
    /// The hanging node.
    pub node: Key,
    /// Their weights add up to one.
    pub masters: Vec<Master>,
    pub authority: Authority,
}

impl Tie {
    /// Those of the node and its masters.
    pub fn keys(&mut self) -> impl Iterator<Item = &mut Key> {
        self.masters.iter_mut().map(|master| &mut master.key).chain([&mut self.node])
    }
}

/// The coarse face that a tie comes from, for choosing among several ties of one node.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Authority {
    pub face_measure: f64,
    pub face_nodes: usize,
}

impl Authority {
    /// Puts the tie that holds first: that of the largest face and, among equals, of the lowest degree.
    pub fn precedence(&self, other: &Self) -> Ordering {
        let larger_first = other.face_measure.partial_cmp(&self.face_measure).expect("sizes are finite");
        larger_first.then(self.face_nodes.cmp(&other.face_nodes))
    }
}
