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
    #[inline]
    pub(in crate::sim) fn push(&mut self, marks: &Marks) -> Stowed {
        let plain = marks.wide.is_none() && marks.repeats.is_empty();
        let rest = if plain { Default::default() } else { self.push_rest(marks) };
        Stowed { first: marks.first, rest }
    }

    #[inline(never)]
    fn push_rest(&mut self, marks: &Marks) -> [Range<u32>; 3] {
        fn append<T: Copy>(pile: &mut Vec<T>, items: &[T]) -> Range<u32> {
            let start = pile.len() as u32;
            if !items.is_empty() {
                pile.extend_from_slice(items);
            }
            start..pile.len() as u32
        }
        let (rows, nodes) =
            marks.wide.as_ref().map_or((&[][..], &[][..]), |wide| (&wide.rows, &wide.roster.nodes));
        [
            append(&mut self.rows, rows),
            append(&mut self.nodes, nodes),
            append(&mut self.repeats, &marks.repeats),
        ]
    }

    /// The marks, in a network of so many nodes.
    pub(in crate::sim) fn read(&self, stowed: &Stowed, network: usize) -> Marks {
        let [rows, nodes, repeats] =
            stowed.rest.clone().map(|part| part.start as usize..part.end as usize);
        let repeats = self.repeats[repeats].to_vec();
        let mut marks = Marks { first: stowed.first, repeats, ..Marks::new(network) };
        if let Some(wide) = &mut marks.wide {
            (wide.rows, wide.roster.nodes) = (self.rows[rows].to_vec(), self.nodes[nodes].to_vec());
        }
        marks
    }

    pub(in crate::sim) fn clear(&mut self) {
        self.rows.clear();
        self.nodes.clear();
        self.repeats.clear();
    }
}
