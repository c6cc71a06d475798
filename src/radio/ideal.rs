//! A MAC with no contention: every frame takes the same short time, however many are under way.

use std::collections::VecDeque;

use super::loss::Loss;
use super::{Fate, Frame, Mac, Medium, Notices, Radio};
use crate::base::{NodeId, Span, Time};
use crate::node::MessageId;

/// How long the ideal MAC takes over one hop.
pub(crate) const IDEAL_DELAY: Span = Span::from_millis(1);

struct Flight {
    arrives: Time,
    from: NodeId,
    to: Option<NodeId>,
    message: MessageId,
    receivers: Vec<NodeId>,
}

pub(super) struct Ideal {
    /// In order of arrival, since the delay is fixed.
    flights: VecDeque<Flight>,
    /// The receiver lists of past flights, kept for their memory.
    spare: Vec<Vec<NodeId>>,
    loss: Loss,
}

impl Ideal {
    pub(super) fn new(radio: &Radio, nodes: usize, seed: u64) -> Ideal {
        let loss = Loss::new(radio.loss, nodes, seed);
        Ideal { flights: VecDeque::new(), spare: Vec::new(), loss }
    }
}

impl Mac for Ideal {
    fn enqueue(
        &mut self,
        now: Time,
        node: NodeId,
        frame: Frame,
        medium: &Medium<'_>,
        notices: &mut Notices,
    ) {
        let Frame { message, to, .. } = frame;
        let mut receivers = self.spare.pop().unwrap_or_default();
        receivers.extend_from_slice(medium.links.receivers(node));
        let arrives = now + IDEAL_DELAY;
        self.flights.push_back(Flight { arrives, from: node, to, message, receivers });
        notices.started(message);
    }

    fn next_event(&self) -> Time {
        self.flights.front().map_or(Time::NEVER, |flight| flight.arrives)
    }

    fn advance(&mut self, _: Time, _: &Medium<'_>, notices: &mut Notices) {
        let Some(Flight { to, message, mut receivers, .. }) = self.flights.pop_front() else {
            return;
        };
        self.loss.deliver((message, to), &mut receivers, notices);
        self.spare.push(receivers);
    }

    fn switch_off(&mut self, _: Time, node: NodeId, notices: &mut Notices) {
        self.flights.retain_mut(|flight| {
            flight.receivers.retain(|&receiver| receiver != node);
            if flight.from == node {
                notices.finished(flight.message, Fate::Discarded);
            }
            flight.from != node
        });
    }
}
