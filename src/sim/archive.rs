//! Packets that are over, kept for a while to catch a protocol that brings one back.
//!
//! Nearly all are written once and never read, so they go to the end of a list, a page for each
//! second, and are forgotten a page at a time.

use std::collections::VecDeque;

use super::entry::{About, Entry};
use super::marks::Mark;
use crate::base::{Span, Time};

/// How long a packet is remembered after it is over.
const GRACE: Span = Span::from_secs(10);
const PAGE: Span = Span::from_secs(1);

/// Where a packet is in the archive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Shelf {
    page: u32,
    record: u32,
}

#[derive(Debug)]
struct Record {
    about: About,
    over: Time,
    /// Where its marks begin on the page, where those of its receivers end, and where all end.
    marks: [u32; 3],
    taken: bool,
}

#[derive(Debug, Default)]
struct Page {
    /// It is for packets that are over before this.
    end: Time,
    records: Vec<Record>,
    marks: Vec<Mark>,
}

impl Page {
    fn each(&self, page: u32, visit: &mut impl FnMut(Shelf, &About, &[Mark])) {
        for (record, kept) in (0..).zip(&self.records).filter(|(_, kept)| !kept.taken) {
            let receivers = kept.marks[0] as usize..kept.marks[1] as usize;
            visit(Shelf { page, record }, &kept.about, &self.marks[receivers]);
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Archive {
    /// The pages that are full, oldest first, and the number of the oldest.
    full: VecDeque<Page>,
    first: u32,
    open: Page,
    /// Packets that were over before this are forgotten, even if their page is still here.
    horizon: Time,
    /// Kept for its memory.
    spare: Page,
}

impl Archive {
    #[inline]
    pub(super) fn store(&mut self, entry: &Entry, over: Time) -> Shelf {
        if over >= self.open.end {
            let fresh = Page { end: over + PAGE, ..std::mem::take(&mut self.spare) };
            self.full.push_back(std::mem::replace(&mut self.open, fresh));
        }
        let Page { records, marks, .. } = &mut self.open;
        let bounds = [0, entry.marks.receivers().len(), entry.marks.all().len()];
        let (start, record) = (marks.len(), records.len() as u32);
        let bounds = bounds.map(|bound| (start + bound) as u32);
        records.push(Record { about: entry.about, over, marks: bounds, taken: false });
        marks.extend_from_slice(entry.marks.all());
        Shelf { page: self.first.wrapping_add(self.full.len() as u32), record }
    }

    /// Takes a packet out, unless it is forgotten: all its marks, and how many are of receivers.
    pub(super) fn take(&mut self, shelf: Shelf) -> Option<(About, &[Mark], usize)> {
        let page = self.full.get_mut(shelf.page.wrapping_sub(self.first) as usize);
        let Page { records, marks, .. } = page.unwrap_or(&mut self.open);
        let record = &mut records[shelf.record as usize];
        if record.over < self.horizon {
            return None;
        }
        record.taken = true;
        let [start, receivers, end] = record.marks.map(|bound| bound as usize);
        Some((record.about, &marks[start..end], receivers - start))
    }

    /// Lets time pass, and returns whether there is a page to [`forget`](Self::forget).
    #[inline]
    pub(super) fn age(&mut self, now: Time) -> bool {
        self.horizon = now - GRACE;
        self.full.front().is_some_and(|page| page.end <= self.horizon)
    }

    /// Forgets the oldest page, and shows each packet on it with its receivers.
    pub(super) fn forget(&mut self, visit: Option<impl FnMut(Shelf, &About, &[Mark])>) {
        let Some(mut page) = self.full.pop_front() else { return };
        if let Some(mut visit) = visit {
            page.each(self.first, &mut visit);
        }
        self.first = self.first.wrapping_add(1);
        page.records.clear();
        page.marks.clear();
        self.spare = page;
    }

    /// Shows each packet with its receivers.
    pub(super) fn each(&self, mut visit: impl FnMut(Shelf, &About, &[Mark])) {
        for (place, page) in (0..).zip(self.full.iter().chain([&self.open])) {
            page.each(self.first.wrapping_add(place), &mut visit);
        }
    }
}
