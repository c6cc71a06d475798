//! The neighbours whose silence counts as a break (sections 6.9 and 6.10).

use super::params::Params;
use crate::base::{NodeId, Time};
use crate::node::Labels;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Watch {
    neighbour: NodeId,
    /// When the link counts as broken, unless the neighbour is heard.
    deadline: Time,
    /// Until when the data that this node gave it keeps its hellos going.
    active_until: Time,
}

/// In order of neighbour. Unlike soft state, an entry stays until its break has been dealt with.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Watched(Vec<Watch>);

impl Watched {
    fn place(&self, neighbour: NodeId) -> Result<usize, usize> {
        self.0.binary_search_by_key(&neighbour, |watch| watch.neighbour)
    }

    fn entry(&mut self, neighbour: NodeId, now: Time) -> &mut Watch {
        let at = self.place(neighbour).unwrap_or_else(|at| {
            self.0.insert(at, Watch { neighbour, deadline: now, active_until: now });
            at
        });
        &mut self.0[at]
    }

    pub(super) fn hear_hello(&mut self, neighbour: NodeId, now: Time, params: &Params) {
        self.entry(neighbour, now).deadline = now + params.hello_lifetime();
    }

    /// Any other message puts the deadline off, but starts no watch.
    pub(super) fn hear(&mut self, neighbour: NodeId, now: Time, params: &Params) {
        if let Ok(at) = self.place(neighbour) {
            self.0[at].deadline = now + params.hello_lifetime();
        }
    }

    /// A next hop that is given data owes hellos. If it has been idle it had the right to be silent,
    /// so the count starts now.
    pub(super) fn give_data(&mut self, neighbour: NodeId, now: Time, params: &Params) {
        let watch = self.entry(neighbour, now);
        if watch.active_until <= now {
            watch.deadline = now + params.hello_lifetime();
        }
        watch.active_until = now + params.active_route_timeout();
    }

    pub(super) fn next_deadline(&self) -> Option<Time> {
        self.0.iter().map(|watch| watch.deadline).min()
    }

    pub(super) fn first_silent(&self, now: Time) -> Option<NodeId> {
        self.0.iter().find(|watch| watch.deadline <= now).map(|watch| watch.neighbour)
    }

    pub(super) fn remove(&mut self, neighbour: NodeId) {
        self.0.retain(|watch| watch.neighbour != neighbour);
    }

    pub(super) fn relabel(&mut self, labels: &mut Labels<'_>) {
        for watch in &mut self.0 {
            labels.deadline(&mut watch.deadline);
            labels.deadline(&mut watch.active_until);
        }
    }
}
