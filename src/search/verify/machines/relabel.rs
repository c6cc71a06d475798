//! Makes the same situation look the same in every round, through the protocol's `relabel`.

use std::sync::atomic::Ordering;

use super::{Machines, Subject, Words, join, split};
use crate::base::{NodeId, Span, Time};
use crate::node::{Labels, SavedId, Sequence, Series};
use crate::search::verify::MOST_NODES;

impl<'a> Machines<'a> {
    fn relabel(
        &mut self,
        (node, saved): (NodeId, SavedId),
        (shift, packets_over): (Span, bool),
        renumber: &mut dyn FnMut(Series, Sequence) -> Sequence,
    ) -> SavedId {
        self.load(node, saved);
        self.fleet
            .relabel(node, &mut Labels { now: Time::ZERO + shift, shift, packets_over, renumber });
        self.save(node)
    }

    /// The node after `wait`, with the present moved back to time 0.
    #[inline]
    pub(in crate::search::verify) fn shift(
        &mut self,
        at: (NodeId, SavedId),
        wait: Span,
    ) -> SavedId {
        let question = self.question(at.0, Subject::Shift, split(wait.as_nanos() as u64));
        SavedId(self.look_up(at.1, question).unwrap_or_else(|| {
            let shifted = self.relabel(at, (wait, false), &mut |_, number| number);
            self.note(at.1, question, shifted.0.into())
        }) as u32)
    }

    /// The node with lapsed state dropped, and the index of its sequence numbers.
    #[inline]
    fn tidy(&mut self, at: (NodeId, SavedId), packets_over: bool) -> (SavedId, u32) {
        let known = &self.tables.dossier(at.1).tidied[usize::from(packets_over)];
        let mut both = known.load(Ordering::Acquire);
        if both == 0 {
            both = !self.tidy_afresh(at, packets_over);
            known.store(both, Ordering::Release);
        }
        let [tidied, numbers] = split(!both);
        (SavedId(tidied), numbers)
    }

    #[cold]
    fn tidy_afresh(&mut self, at: (NodeId, SavedId), packets_over: bool) -> u64 {
        let tidied = self.relabel(at, (Span::ZERO, packets_over), &mut |_, number| number);
        self.load(at.0, tidied);
        let mut numbers = Vec::new();
        let renumber = &mut |series, number: Sequence| {
            numbers.push((series, number.0));
            number
        };
        let (now, shift) = (Time::ZERO, Span::ZERO);
        self.fleet.relabel(at.0, &mut Labels { now, shift, packets_over: false, renumber });
        numbers.sort_unstable();
        numbers.dedup();
        join([tidied.0, self.tables.numbers.intern(&numbers.into())])
    }

    /// Drops lapsed state, and closes up each series of sequence numbers until no two neighbours
    /// are more than `gap` apart and the lowest is below `gap`.
    pub(in crate::search::verify) fn normalise(
        &mut self,
        nodes: &mut [SavedId],
        gap: u32,
        packets_over: bool,
    ) {
        let mut old = [0; MOST_NODES];
        for (node, saved) in NodeId::all(nodes.len()).zip(nodes.iter_mut()) {
            (*saved, old[node.index()]) = self.tidy((node, *saved), packets_over);
        }
        let new = self.closures.get(&Words(old)).unwrap_or_else(|| {
            let (new, all) = (self.close_up(&old[..nodes.len()], gap), &self.tables.closures);
            self.closures.insert(Words(old), (new != old).then(|| &all[all.intern(&new)]))
        });
        let Some(new) = new else { return };
        for (node, saved) in NodeId::all(nodes.len()).zip(nodes) {
            let (old, new) = (old[node.index()], new[node.index()]);
            if old != new {
                *saved = self.renumber((node, *saved), [old, new]);
            }
        }
    }

    #[cold]
    fn close_up(&self, lists: &[u32], gap: u32) -> [u32; MOST_NODES] {
        let numbers = &self.tables.numbers;
        let mut all: Vec<_> = lists.iter().flat_map(|&list| &numbers[list]).copied().collect();
        all.sort_unstable();
        all.dedup();
        let mut closed: Vec<(Series, u32)> = Vec::with_capacity(all.len());
        for (at, &(series, number)) in all.iter().enumerate() {
            let new = match at.checked_sub(1).filter(|&before| all[before].0 == series) {
                Some(before) => closed[before].1 + (number - all[before].1).min(gap),
                None => number.min(gap - 1),
            };
            closed.push((series, new));
        }
        let mut new = [0; MOST_NODES];
        for (new, &list) in new.iter_mut().zip(lists) {
            let own = numbers[list].iter().map(|old| closed[all.partition_point(|n| n < old)]);
            let own: Box<[_]> = own.collect();
            *new = if own == numbers[list] { list } else { numbers.intern(&own) };
        }
        new
    }

    /// Replaces each number of one list by that in the same place of another.
    fn renumber(&mut self, at: (NodeId, SavedId), lists: [u32; 2]) -> SavedId {
        // The node's own list goes without saying.
        let question = self.question(at.0, Subject::Renumber, [lists[1], 0]);
        SavedId(self.look_up(at.1, question).unwrap_or_else(|| {
            let [old, new] = lists.map(|list| &self.tables.numbers[list]);
            let visit = &mut |series, number: Sequence| {
                old.binary_search(&(series, number.0)).map_or(number, |at| Sequence(new[at].1))
            };
            let renumbered = self.relabel(at, (Span::ZERO, false), visit);
            self.note(at.1, question, renumbered.0.into())
        }) as u32)
    }
}
