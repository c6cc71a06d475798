//! Follows each packet from its source until it is over, and books the result.

use rustc_hash::FxHashMap;

use super::archive::{Archive, Shelf};
use super::causes::{self, Cause};
use super::entry::{About, Entry};
use super::event::Log;
use super::marks::{Indexes, Mark, Marks};
use super::metrics::Counts;
use crate::base::{NodeId, Time};
use crate::check::{Facts, Sample};
use crate::node::{Destination, Packet, PacketId};

/// Where a packet's entry is. It stays there as long as the packet has a copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Slot(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Place {
    Live(Slot),
    Over(Shelf),
}

#[derive(Debug, Default)]
pub(super) struct Ledger {
    entries: Vec<Entry>,
    vacant: Vec<Slot>,
    archive: Archive,
    /// Most protocols speak only of the packet that they have just been given, so this is kept
    /// only from the first time that it is needed.
    directory: Option<FxHashMap<PacketId, Place>>,
    /// The entries that have lately come back from the archive.
    revived: Vec<Slot>,
    indexes: Indexes,
    /// Among the receivers of the packet that was last over, the places of those who lack it.
    lacking: Vec<u32>,
    queue: Vec<NodeId>,
}

impl Ledger {
    /// Opens an entry with one copy, which stands for the application's own.
    #[inline]
    pub(super) fn open(
        &mut self,
        (packet, sample): (Packet, Sample),
        expected: impl Iterator<Item = NodeId>,
        (facts, counts): (&Facts, &mut Counts),
        counted: bool,
    ) -> Slot {
        let Packet { id: PacketId { source, .. }, to, bytes } = packet;
        let (reachable, last_sender, dead_end) = (false, source, None);
        let slot =
            self.admit(About { to, bytes, sample, counted, reachable, last_sender, dead_end });
        let Entry { about, marks, copies, .. } = &mut self.entries[slot.0 as usize];
        let reachable = match to {
            Destination::Neighbours => {
                marks.reset(expected.map(|node| Mark { reachable: true, ..Mark::new(node) }));
                marks.receivers().len()
            }
            _ => mark_receivers(marks, source, expected, facts),
        };
        (about.reachable, *copies) = (reachable > 0, 1);
        if counted {
            counts.sent += 1;
            counts.expected += marks.receivers().len() as u64;
            counts.reachable += reachable as u64;
        }
        slot
    }

    /// An entry with no copy, whose marks are yet to be set.
    #[inline]
    fn admit(&mut self, about: About) -> Slot {
        let slot = self.vacant.pop().unwrap_or(Slot(self.entries.len() as u32));
        match self.entries.get_mut(slot.0 as usize) {
            Some(entry) => (entry.about, entry.live) = (about, true),
            None => {
                self.entries.push(Entry { about, copies: 0, live: true, marks: Marks::default() })
            }
        }
        if let Some(directory) = &mut self.directory {
            directory.insert(about.sample.packet, Place::Live(slot));
        }
        slot
    }

    /// There is none for a packet that has been forgotten. One that was over is taken up again.
    pub(super) fn find(&mut self, packet: PacketId, counts: &mut Counts) -> Option<Slot> {
        let directory = self.directory.get_or_insert_with(|| {
            let live = (0..).zip(&self.entries).filter(|(_, entry)| entry.live);
            let place =
                |(at, entry): (u32, &Entry)| (entry.about.sample.packet, Place::Live(Slot(at)));
            let mut directory: FxHashMap<_, _> = live.map(place).collect();
            self.archive.each(|shelf, about, _| {
                directory.insert(about.sample.packet, Place::Over(shelf));
            });
            directory
        });
        let shelf = match *directory.get(&packet)? {
            Place::Live(slot) => return Some(slot),
            Place::Over(shelf) => shelf,
        };
        let (about, marks, receivers) = self.archive.take(shelf)?;
        let marks = marks.to_vec();
        losses(&about, &marks[..receivers])
            .for_each(|mark| counts.losses[mark.cause as usize] -= 1);
        let slot = self.admit(about);
        self.entries[slot.0 as usize].marks.restore(marks, receivers);
        self.revived.push(slot);
        Some(slot)
    }

    /// An entry whose marks can be searched.
    #[inline]
    pub(super) fn entry(&mut self, slot: Slot) -> &mut Entry {
        let entry = &mut self.entries[slot.0 as usize];
        entry.marks.borrow_index(&mut self.indexes);
        entry
    }

    #[inline]
    pub(super) fn add_copy(&mut self, slot: Slot) {
        self.entries[slot.0 as usize].copies += 1;
    }

    /// Returns whether that was the last copy, in which case the packet is to be closed.
    #[inline]
    pub(super) fn remove_copy(&mut self, slot: Slot) -> bool {
        let copies = &mut self.entries[slot.0 as usize].copies;
        *copies -= 1;
        *copies == 0
    }

    /// Settles and books the causes of a packet that is over. If it could have reached someone,
    /// returns it with the reachable receivers that lack it.
    pub(super) fn close(
        &mut self,
        slot: Slot,
        now: Time,
        (facts, counts): (&Facts, &mut Counts),
    ) -> Option<(&Sample, impl Iterator<Item = NodeId> + Clone + use<'_>)> {
        let entry = &mut self.entries[slot.0 as usize];
        let (receivers, mut count) = (entry.marks.receivers(), 0);
        if self.lacking.len() < receivers.len() {
            self.lacking.resize(receivers.len(), 0);
        }
        // Who lacks it is as good as random, so each is written down and only some are kept.
        let places = &mut self.lacking[..];
        for (place, mark) in receivers.iter().enumerate() {
            places[count] = place as u32;
            count += usize::from(!mark.delivered);
        }
        if count > 0 {
            let lacking = &self.lacking[..count];
            let reachable = |&place: &u32| receivers[place as usize].reachable;
            if entry.about.to != Destination::Neighbours && lacking.iter().any(reachable) {
                entry.marks.borrow_index(&mut self.indexes);
                causes::spread_failures(entry, facts, &mut self.queue);
            }
            for &place in lacking {
                let cause = causes::settle(entry, facts, place as usize);
                counts.losses[cause as usize] += u64::from(entry.about.counted);
            }
        }
        self.shelve(slot, now);
        let Entry { about, marks, .. } = &self.entries[slot.0 as usize];
        let lacking = self.lacking[..count].iter().map(|&place| marks.all()[place as usize]);
        let missed = lacking.filter(|mark| mark.reachable).map(|mark| mark.node);
        about.reachable.then_some((&about.sample, missed))
    }

    #[inline]
    fn shelve(&mut self, slot: Slot, now: Time) {
        let entry = &mut self.entries[slot.0 as usize];
        entry.live = false;
        entry.marks.return_index(&mut self.indexes);
        let shelf = self.archive.store(entry, now);
        if let Some(directory) = &mut self.directory {
            directory.insert(entry.about.sample.packet, Place::Over(shelf));
        }
        self.vacant.push(slot);
    }

    /// Forgets the packets that have been over for long enough. No slot may be in use without
    /// a copy.
    #[inline]
    pub(super) fn tidy(&mut self, now: Time, counts: &mut Counts, log: &mut Option<&mut dyn Log>) {
        while let Some(slot) = self.revived.pop() {
            if let Entry { live: true, copies: 0, .. } = self.entries[slot.0 as usize] {
                self.book(slot, now, counts);
            }
        }
        while self.archive.age(now) {
            let matters = log.is_some() || self.directory.is_some();
            self.archive.forget(matters.then_some(|_, about: &About, receivers: &[Mark]| {
                self.directory.as_mut().map(|directory| directory.remove(&about.sample.packet));
                tell_losses(about, receivers, log);
            }));
        }
    }

    /// Books a packet's losses as they stand.
    fn book(&mut self, slot: Slot, now: Time, counts: &mut Counts) {
        let Entry { about, marks, .. } = &self.entries[slot.0 as usize];
        losses(about, marks.receivers()).for_each(|mark| counts.losses[mark.cause as usize] += 1);
        self.shelve(slot, now);
    }

    /// Books the packets that are not over.
    pub(super) fn finish(mut self, now: Time, counts: &mut Counts, log: &mut Option<&mut dyn Log>) {
        for slot in 0..self.entries.len() {
            if self.entries[slot].live {
                self.book(Slot(slot as u32), now, counts);
            }
        }
        if log.is_some() {
            self.archive.each(|_, about, receivers| tell_losses(about, receivers, log));
        }
    }
}

/// The receivers that count as having missed a packet.
fn losses<'a>(about: &'a About, receivers: &'a [Mark]) -> impl Iterator<Item = &'a Mark> {
    receivers.iter().filter(|mark| about.counted && !mark.delivered)
}

fn tell_losses(about: &About, receivers: &[Mark], log: &mut Option<&mut dyn Log>) {
    if let Some(log) = log {
        losses(about, receivers)
            .for_each(|mark| log.loss(about.sample.packet, mark.node, mark.cause));
    }
}

/// Marks those of the `expected` that are not the source, and returns how many it has a path to.
fn mark_receivers(
    marks: &mut Marks,
    source: NodeId,
    expected: impl Iterator<Item = NodeId>,
    facts: &Facts,
) -> usize {
    let (components, home) = (&facts.components, facts.components.of(source));
    let paths = components.has_one_way_link(home).then(|| facts.links.first_hops(source));
    marks.reset(expected.filter(|&node| node != source).map(|node| {
        let reachable = components.of(node) == home
            && paths.as_ref().is_none_or(|paths| paths.contains_key(&node));
        let cause = match (reachable, facts.up[node.index()]) {
            (true, _) => Cause::InFlight,
            (false, true) => Cause::Partitioned,
            (false, false) => Cause::NodeDown,
        };
        Mark { reachable, cause, ..Mark::new(node) }
    }));
    marks.receivers().iter().filter(|mark| mark.reachable).count()
}
