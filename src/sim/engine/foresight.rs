//! Has the stage and the radio fetch what the next few events will need.

use super::Engine;
use crate::base::{Ahead, NodeId};
use crate::node::MessageId;
use crate::trace::Change;

/// Up to this many nodes fit in a processor's cache, so that only their queues need fetching.
const MOST_CACHED: usize = 1_000;

pub(super) struct Foresight {
    large: bool,
    /// The ends of the link that changes next, until their lists have been fetched.
    link: Option<[NodeId; 2]>,
    /// The last frame to come out of a queue.
    dequeued: Option<MessageId>,
}

impl Foresight {
    pub(super) fn new(nodes: usize) -> Foresight {
        Foresight { large: nodes > MOST_CACHED, link: None, dequeued: None }
    }
}

impl Engine<'_> {
    #[inline(always)]
    pub(super) fn expect_radio(&mut self) {
        if self.foresight.large {
            self.fetch_for_radio();
        }
    }

    #[inline(never)]
    fn fetch_for_radio(&mut self) {
        let links = &self.stage.facts().links;
        for (message, ahead) in self.mac.foresee(links).into_iter().zip([Ahead::Far, Ahead::Near]) {
            message.into_iter().for_each(|message| self.stage.expect_message(message, ahead));
        }
        for node in self.foresight.link.take().into_iter().flatten() {
            links.expect(node, Ahead::Near);
        }
    }

    #[inline(always)]
    pub(super) fn expect_packets(&self) {
        if self.foresight.large {
            self.fetch_for_packets();
        }
    }

    #[inline(never)]
    fn fetch_for_packets(&self) {
        self.traffic.expect();
        for (source, ahead) in
            self.traffic.next_sources().into_iter().zip([Ahead::Near, Ahead::Far])
        {
            self.stage.expect_packet(source, ahead);
            self.mac.expect(source, ahead);
        }
    }

    pub(super) fn expect_change(&mut self, next: Option<Change>) {
        if let Some(Change::Link { from, to, .. }) = next.filter(|_| self.foresight.large) {
            self.foresight.link = Some([from, to]);
            for node in [from, to] {
                self.stage.facts().links.expect(node, Ahead::Far);
            }
        }
    }

    /// A frame may have waited long enough to leave the cache. In a large network it would leave
    /// again before its turn came.
    #[inline(always)]
    pub(super) fn expect_dequeued(&mut self) {
        if let Some(message) = self.notices.upcoming.take().filter(|_| !self.foresight.large) {
            self.stage.expect_message(message, Ahead::Far);
            if let Some(earlier) = self.foresight.dequeued.replace(message) {
                self.stage.expect_message(earlier, Ahead::Near);
            }
        }
    }
}
