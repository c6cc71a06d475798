//! Marks that are put away.

use std::ops::Range;

use super::{Handled, Marks, Row};
use crate::base::NodeId;

/// The parts of many packets' marks that vary in length, one packet after another.
#[derive(Debug, Default)]
pub(in crate::sim) struct Pile {
    rows: Vec<Row>,
    nodes: Vec<NodeId>,
    repeats: Vec<Handled>,
}

/// One packet's marks: the first row, and where the rest is in a [`Pile`].
#[derive(Clone, Debug)]
pub(in crate::sim) struct Stowed {
    first: Row,
    rest: [Range<u32>; 3],
}

impl Pile {
    pub(in crate::sim) fn push(&mut self, marks: &Marks) -> Stowed {
        fn append<T: Copy>(pile: &mut Vec<T>, items: &[T]) -> Range<u32> {
            let start = pile.len() as u32;
            if !items.is_empty() {
                pile.extend_from_slice(items);
            }
            start..pile.len() as u32
        }
        let rest = [
            append(&mut self.rows, &marks.more),
            append(&mut self.nodes, &marks.roster.nodes),
            append(&mut self.repeats, &marks.repeats),
        ];
        Stowed { first: marks.first, rest }
    }

    /// The marks, in a network of so many nodes.
    pub(in crate::sim) fn read(&self, stowed: &Stowed, network: usize) -> Marks {
        let [rows, nodes, repeats] =
            stowed.rest.clone().map(|part| part.start as usize..part.end as usize);
        let (more, repeats) = (self.rows[rows].to_vec(), self.repeats[repeats].to_vec());
        let mut marks = Marks { first: stowed.first, more, repeats, ..Marks::new(network) };
        marks.roster.reset(&self.nodes[nodes]);
        marks
    }

    pub(in crate::sim) fn clear(&mut self) {
        self.rows.clear();
        self.nodes.clear();
        self.repeats.clear();
    }
}
