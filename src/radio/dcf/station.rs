//! One station's work as a sender: the frame in service, its attempts and its window.

use super::seating::{Audience, Seat};
use super::timing::{LARGEST_WINDOW, LONG_ATTEMPTS, SHORT_ATTEMPTS, SIFS, SMALLEST_WINDOW, Timing};
use crate::base::{NodeId, Purpose, Span, Stream, Time, prefetch};
use crate::node::MessageId;
use crate::radio::Frame;
use crate::radio::queue::Queue;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Rts,
    Cts,
    Data(MessageId),
    Ack,
}

/// A frame as it goes on the air.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Burst {
    pub(super) kind: Kind,
    pub(super) to: Option<NodeId>,
    pub(super) airtime: Span,
    /// The Duration field: how long the exchange goes on after this frame (7.2).
    pub(super) reserves: Span,
}

/// A burst that is on the air.
pub(super) struct Signal {
    pub(super) burst: Burst,
    pub(super) end: Time,
    /// Its sender went down, so it carries nothing.
    pub(super) cut: bool,
}

/// The frame in service.
pub(super) struct Service {
    pub(super) message: MessageId,
    pub(super) data: Burst,
    /// When the CTS or ACK that is awaited must have ended.
    pub(super) deadline: Option<Time>,
    /// A CTS has come in this attempt.
    cleared: bool,
    short_failures: u8,
    long_failures: u8,
    window: u32,
}

impl Service {
    fn new(message: MessageId, data: Burst) -> Service {
        Service {
            message,
            data,
            deadline: None,
            cleared: false,
            short_failures: 0,
            long_failures: 0,
            window: SMALLEST_WINDOW,
        }
    }

    /// A CTS resets the short count but not the window (9.2.4, 9.2.5.3).
    pub(super) fn clear_to_send(&mut self) {
        self.deadline = None;
        self.cleared = true;
        self.short_failures = 0;
    }

    /// Counts a failed attempt, and returns whether another is allowed.
    pub(super) fn retry(&mut self) -> bool {
        self.deadline = None;
        match std::mem::take(&mut self.cleared) {
            true => self.long_failures += 1,
            false => self.short_failures += 1,
        }
        self.window = (2 * self.window + 1).min(LARGEST_WINDOW);
        self.short_failures < SHORT_ATTEMPTS && self.long_failures < LONG_ATTEMPTS
    }
}

/// Some nodes: a word if there is only one block, and otherwise a list.
#[derive(Default)]
pub(super) struct Reached {
    pub(super) word: u64,
    pub(super) list: Vec<NodeId>,
}

/// What a new frame needs comes first, so that it lies together.
#[repr(C, align(64))]
pub(super) struct Station {
    stream: Stream,
    pub(super) seat: Seat,
    pub(super) service: Option<Service>,
    pub(super) queue: Queue,
    /// Who has decoded the unicast in service. It stands in for the receivers' caches of sequence
    /// numbers (9.2.9).
    pub(super) reached: Reached,
    pub(super) signal: Option<Signal>,
    /// What it will send after SIFS, whatever the state of the medium.
    pub(super) reply: Option<Burst>,
    /// Who hears its signal, as fixed when that began.
    pub(super) audience: Audience,
}

impl Station {
    pub(super) fn new(node: NodeId, seat: Seat, seed: u64) -> Station {
        Station {
            seat,
            signal: None,
            audience: Audience::default(),
            reply: None,
            service: None,
            reached: Reached::default(),
            queue: Queue::default(),
            stream: Stream::new(seed, Purpose::Backoff, node.0.into()),
        }
    }

    #[inline]
    pub(super) fn expect_frame(&self) {
        prefetch(&self.stream);
        prefetch(&self.queue);
    }

    /// Makes `frame` the one in service.
    #[inline(always)]
    pub(super) fn serve(&mut self, frame: &Frame, timing: &mut Timing) {
        let reserves = if frame.to.is_some() { SIFS + timing.answer } else { Span::ZERO };
        let airtime = timing.airtime(frame);
        let data = Burst { kind: Kind::Data(frame.message), to: frame.to, airtime, reserves };
        self.service = Some(Service::new(frame.message, data));
        if frame.to.is_some() {
            self.reached.word = 0;
            self.reached.list.clear();
        }
    }

    /// A number of slots from zero to the window, both included (9.2.4).
    #[inline(always)]
    pub(super) fn draw(&mut self) -> u32 {
        let window = self.service.as_ref().map_or(SMALLEST_WINDOW, |service| service.window);
        self.stream.below(u64::from(window) + 1) as u32
    }
}
