//! Gives each missed delivery exactly one cause.

use super::ledger::Entry;
use super::marks::Mark;
use crate::base::NodeId;
use crate::check::Facts;
use crate::node::{Destination, DropReason};
use crate::radio::Miss;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Partitioned,
    NodeDown,
    LeftGroup,
    Collision,
    RandomLoss,
    QueueFull,
    LinkBroke,
    NoRoute,
    OtherCore,
    NotOnTree,
    HopLimit,
    BufferFull,
    Suppressed,
    HoldDown,
    InFlight,
}

impl Cause {
    /// Each cause, in the order of the enum, with its JSON key and its meaning.
    pub(crate) const ALL: [(Cause, &'static str, &'static str); 15] = [
        (Cause::Partitioned, "partitioned", "no path led from the source to the receiver"),
        (Cause::NodeDown, "node_down", "the receiver, or a node that had the packet, went down"),
        (Cause::LeftGroup, "left_group", "the receiver left before the packet was over"),
        (Cause::Collision, "collision", "frames overlapped at a node that needed one"),
        (Cause::RandomLoss, "random_loss", "random loss struck a node that needed the frame"),
        (Cause::QueueFull, "queue_full", "a MAC queue had no room"),
        (Cause::LinkBroke, "link_broke", "a next hop was out of range"),
        (Cause::NoRoute, "no_route", "a node on the way had no next hop"),
        (Cause::OtherCore, "other_core", "the packet travelled another core's tree"),
        (Cause::NotOnTree, "not_on_tree", "no forwarder led to the receiver"),
        (Cause::HopLimit, "hop_limit", "the packet used up its hops"),
        (Cause::BufferFull, "buffer_full", "a buffer of the protocol had no room"),
        (Cause::Suppressed, "suppressed", "the protocol chose not to relay it"),
        (Cause::HoldDown, "hold_down", "a node was sitting out the wait after a restart"),
        (Cause::InFlight, "in_flight", "the run ended first"),
    ];

    pub(crate) fn key(self) -> &'static str {
        Cause::ALL[self as usize].1
    }

    pub(crate) fn meaning(self) -> &'static str {
        Cause::ALL[self as usize].2
    }
}

impl From<Miss> for Cause {
    fn from(miss: Miss) -> Cause {
        match miss {
            Miss::Collision => Cause::Collision,
            Miss::Noise => Cause::RandomLoss,
        }
    }
}

impl From<DropReason> for Cause {
    fn from(reason: DropReason) -> Cause {
        match reason {
            DropReason::NoRoute => Cause::NoRoute,
            DropReason::LinkBroke => Cause::LinkBroke,
            DropReason::HopLimit => Cause::HopLimit,
            DropReason::BufferFull => Cause::BufferFull,
            DropReason::Suppressed => Cause::Suppressed,
            DropReason::HoldDown => Cause::HoldDown,
        }
    }
}

/// Settles the cause for the receivers in the places `missing`, all of whom were reachable when
/// the packet was sent. `queue` is scratch space.
pub(super) fn attribute(
    entry: &mut Entry,
    facts: &Facts,
    missing: &[usize],
    queue: &mut Vec<NodeId>,
) {
    spread_failures(entry, facts, queue);
    for &place in missing {
        let Mark { node: receiver, failure, .. } = entry.marks.receivers()[place];
        let left = matches!(entry.to, Destination::Group(_))
            && !facts.topics[entry.sample.topic].members[receiver.index()];
        let cause = match failure {
            _ if !facts.up[receiver.index()] => Cause::NodeDown,
            _ if left => Cause::LeftGroup,
            Some(cause) => cause,
            None => entry.dead_end.unwrap_or_else(|| from_routes(entry, facts, receiver)),
        };
        entry.marks.receiver_mut(place).cause = cause;
    }
}

/// A forwarder that lost or dropped the packet starves the nodes behind it. Each takes the cause
/// of the nearest such forwarder, over forwarders that never sent the packet.
fn spread_failures(entry: &mut Entry, facts: &Facts, queue: &mut Vec<NodeId>) {
    if entry.to == Destination::Neighbours {
        return;
    }
    let starves = |mark: &Mark| {
        let failed = mark.failure.is_some() && !mark.transmitted;
        (failed && entry.is_forwarded_by(mark.node, facts)).then_some(mark.node)
    };
    queue.clear();
    queue.extend(entry.marks.all().iter().filter_map(starves));
    queue.sort_unstable();
    let mut next = 0;
    while let Some(&node) = queue.get(next) {
        next += 1;
        let cause = entry.mark(node).failure;
        for &neighbour in facts.links.receivers(node) {
            let mark = entry.mark(neighbour);
            if mark.failure.is_none() && !mark.transmitted {
                mark.failure = cause;
                queue.extend(entry.is_forwarded_by(neighbour, facts).then_some(neighbour));
            }
        }
    }
}

/// Nothing was lost on the air, so the routes themselves did not lead to the receiver.
fn from_routes(entry: &Entry, facts: &Facts, receiver: NodeId) -> Cause {
    let (topic, source) = (entry.sample.topic, entry.sample.packet.source);
    let view = |node: NodeId| facts.topics[topic].views[node.index()];
    if facts.components.of(receiver) != facts.components.of(source) {
        return Cause::Partitioned;
    } else if entry.to == Destination::Neighbours {
        return Cause::LinkBroke;
    }
    let core = view(entry.last_sender).core;
    if view(receiver).core.zip(core).is_some_and(|(own, other)| own != other) {
        return Cause::OtherCore;
    }
    // The way up from the receiver to the first node that sent the packet, then the source's.
    let sent = |node: NodeId| entry.marks.get(node).is_some_and(|mark| mark.transmitted);
    let flaw = |start: NodeId, arrived: &dyn Fn(NodeId) -> bool| {
        let way = std::iter::successors(Some(start), |&node| facts.next_hop(topic, node));
        way.take(facts.len()).take_while(|&node| !arrived(node)).find_map(|node| {
            match facts.next_hop(topic, node) {
                Some(hop) if !facts.links.linked(hop, node) => Some(Cause::LinkBroke),
                None if core.is_some() && view(node).core != Some(node) => Some(Cause::NoRoute),
                _ => None,
            }
        })
    };
    flaw(receiver, &sent).or_else(|| flaw(source, &|_| false)).unwrap_or(Cause::NotOnTree)
}
