//! The sparse matrix C that gives the hanging nodes from their masters.

use crate::lists::Lists;
use crate::pack::Linear;

/// A master's weight in one hanging node.
#[derive(Clone, Copy)]
pub struct Term {
    pub master: usize,
    pub weight: f64,
}

pub struct Constraints {
    /// The node of each row.
    pub hanging: Vec<u32>,
    /// The terms of each row, by rising master.
    terms: Lists<Term>,
}

impl Constraints {
    /// `rows` has the terms of each of `hanging`. No master hangs itself.
    pub fn new(hanging: Vec<u32>, rows: &[Vec<Term>]) -> Self {
        let (mut terms, mut sorted) = (Lists::default(), Vec::new());
        for row in rows {
            row.clone_into(&mut sorted);
            sorted.sort_by_key(|term| term.master);
            let same_masters = sorted.chunk_by(|a, b| a.master == b.master);
            terms.push(same_masters.map(|same| Term { weight: same.iter().map(|term| term.weight).sum(), ..same[0] }));
        }
        Self { hanging, terms }
    }

    /// Each hanging node with its terms.
    pub fn rows(&self) -> impl Iterator<Item = (usize, impl Iterator<Item = Term> + Clone)> {
        self.hanging.iter().enumerate().map(|(row, &node)| (node as usize, self.terms.get(row).iter().copied()))
    }

    /// Sets the hanging nodes to C times their masters.
    pub fn distribute<V: Linear>(&self, values: &mut [V]) {
        for (node, terms) in self.rows() {
            values[node] = terms.fold(V::zeroed(), |sum, term| sum + values[term.master].times(term.weight));
        }
    }

    /// Adds Cᵀ times the hanging nodes to the masters, and zeroes the hanging nodes.
    pub fn condense<V: Linear>(&self, values: &mut [V]) {
        for (node, terms) in self.rows() {
            let taken = std::mem::replace(&mut values[node], V::zeroed());
            terms.for_each(|term| values[term.master] = values[term.master] + taken.times(term.weight));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn two_hanging_nodes() -> Constraints {
        let term = |master, weight| Term { master, weight };
        Constraints::new(vec![1, 3], &[vec![term(4, 0.5), term(0, 0.5)], vec![term(4, 0.75), term(0, 0.25)]])
    }

    #[test]
    fn distributing_sets_only_the_hanging_nodes() {
        let mut values = [4.0_f32, 9.0, 7.0, 9.0, 8.0];
        two_hanging_nodes().distribute(&mut values);
        assert_eq!(values, [4.0, 6.0, 7.0, 7.0, 8.0]);
    }

    #[test]
    fn condensing_is_the_transpose() {
        let mut values = [1.0_f64, 2.0, 7.0, 4.0, 1.0];
        two_hanging_nodes().condense(&mut values);
        assert_eq!(values, [3.0, 0.0, 7.0, 0.0, 5.0]);
    }
}
