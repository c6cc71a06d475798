//! The last few things that mattered to each node, to explain a violation.

use std::collections::VecDeque;

use super::event::Event;
use crate::base::{NodeId, Time};
use crate::check::Violation;
use crate::node::Fleet;

/// What a node was reacting to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Prompt {
    Nothing,
    /// The sender and the kind of a message.
    Frame(NodeId, usize),
    Timer,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Memory {
    pub(crate) at: Time,
    order: u64,
    pub(crate) event: Event,
    pub(crate) prompt: Prompt,
    /// The `Debug` text of the timer that prompted it.
    pub(crate) timer: String,
}

/// How many memories a node keeps, and how many a violation shows.
const KEPT: usize = 6;
const SHOWN: usize = 10;

#[derive(Debug)]
pub(super) struct History {
    nodes: Vec<VecDeque<Memory>>,
    count: u64,
}

impl History {
    pub(super) fn new(nodes: usize) -> History {
        History { nodes: vec![VecDeque::new(); nodes], count: 0 }
    }

    pub(super) fn remember(
        &mut self,
        node: NodeId,
        at: Time,
        event: Event,
        (prompt, fleet): (Prompt, &dyn Fleet),
    ) {
        let memories = &mut self.nodes[node.index()];
        let oldest = if memories.len() == KEPT { memories.pop_front() } else { None };
        let mut timer = oldest.map(|memory| memory.timer).unwrap_or_default();
        timer.clear();
        if prompt == Prompt::Timer {
            fleet.describe_fired(&mut timer);
        }
        self.count += 1;
        memories.push_back(Memory { at, order: self.count, event, prompt, timer });
    }

    /// The latest memories of the nodes in the witness, oldest first.
    pub(super) fn leading_to(&self, violation: &Violation) -> Vec<Memory> {
        let source = violation.packet.map(|packet| packet.source);
        let nodes = violation.witness.iter().flat_map(|finding| finding.nodes()).chain(source);
        let mut memories: Vec<Memory> =
            nodes.flat_map(|node| self.nodes[node.index()].clone()).collect();
        memories.retain(|memory| match memory.event {
            Event::View { topic, .. } => Some(topic) == violation.topic,
            Event::Start { .. } => memory.at > Time::ZERO,
            _ => true,
        });
        memories.sort_by_key(|memory| memory.order);
        memories.dedup_by(|a, b| (a.at, a.event) == (b.at, b.event));
        memories.split_off(memories.len().saturating_sub(SHOWN))
    }
}
