//! The routing table, and the rules by which its sequence numbers change (sections 6.1 and 6.2).

use std::fmt;

use smallvec::SmallVec;

use super::params::Params;
use crate::base::{NodeId, Time, bits};
use crate::node::{Labels, Sequence};

/// Neighbours that may be routing through this node, in order.
pub(super) type Precursors = SmallVec<[NodeId; 4]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Route {
    pub(super) destination: NodeId,
    /// `None` while the route is invalid.
    pub(super) next_hop: Option<NodeId>,
    pub(super) hops: u8,
    pub(super) sequence: Option<Sequence>,
    /// Whether the number came with this very route. One that was raised on a break, or left over
    /// when a neighbour was heard, only bars older routes: it is neither offered nor raised again.
    pub(super) confirmed: bool,
    /// Whether the route has expired with its number as it was, so that an error must raise it.
    unraised: bool,
    /// When a valid route expires, or an invalid one is deleted.
    pub(super) until: Time,
    pub(super) precursors: Precursors,
}

/// A route that a request, reply or hello describes.
#[derive(Clone, Copy)]
pub(super) struct Offer {
    pub(super) next_hop: NodeId,
    pub(super) hops: u8,
    pub(super) sequence: Sequence,
    pub(super) until: Time,
}

impl Route {
    /// The number with which this route may be offered to others.
    pub(super) fn offered_sequence(&self) -> Option<Sequence> {
        self.sequence.filter(|_| self.confirmed)
    }

    pub(super) fn add_precursor(&mut self, neighbour: NodeId) {
        if let Err(at) = self.precursors.binary_search(&neighbour) {
            self.precursors.insert(at, neighbour);
        }
    }

    /// Puts off the expiry of a valid route, or the deletion of an invalid one.
    pub(super) fn keep(&mut self, until: Time) {
        self.until = self.until.max(until);
    }

    /// Keeps a valid route valid, if it leads through `neighbour`.
    pub(super) fn refresh_through(&mut self, neighbour: NodeId, now: Time, params: &Params) {
        if self.next_hop.is_some_and(|hop| hop == neighbour || !params.refresh_same_path_only) {
            self.keep(now + params.active_route_timeout());
        }
    }

    /// Takes the offer if it is better (section 6.7), and returns whether it was.
    pub(super) fn consider(&mut self, offer: Offer, params: &Params) -> bool {
        let same = self.sequence == Some(offer.sequence);
        let better = params.is_newer(Some(offer.sequence), self.sequence)
            || (same && (!self.confirmed || offer.hops < self.hops));
        if better {
            self.take(offer);
        } else if same && self.next_hop == Some(offer.next_hop) {
            self.keep(offer.until);
        }
        better
    }

    pub(super) fn take(&mut self, offer: Offer) {
        self.lead(offer.next_hop, offer.hops, offer.until);
        (self.sequence, self.confirmed, self.unraised) = (Some(offer.sequence), true, false);
    }

    /// Makes the route valid, without touching its number. A valid route's life is never cut
    /// short, since precursors may be counting on it.
    pub(super) fn lead(&mut self, next_hop: NodeId, hops: u8, until: Time) {
        self.until = if self.next_hop.is_some() { self.until.max(until) } else { until };
        (self.next_hop, self.hops) = (Some(next_hop), hops);
    }

    /// Section 6.11.
    pub(super) fn invalidate(&mut self, increment: bool, now: Time, params: &Params) {
        if increment && (self.confirmed || self.unraised) {
            self.sequence = self.sequence.map(|number| number.next_in(params.sequence_bits));
            self.unraised = false;
        }
        let deletion = now + params.delete_period();
        self.until = if self.next_hop.is_some() { deletion } else { self.until.max(deletion) };
        (self.next_hop, self.confirmed) = (None, false);
    }
}

/// The routes, and when the first of them lapses. Every input asks for that, and few change it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Table {
    /// In order of destination.
    routes: Vec<Route>,
    /// The earliest `until`, as of when it was last asked for.
    earliest: Time,
    /// The places of the routes that may have changed since, or `ALL`.
    touched: u64,
}

const ALL: u64 = u64::MAX;

impl Default for Table {
    fn default() -> Table {
        Table { routes: Vec::new(), earliest: Time::NEVER, touched: 0 }
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Table").field(&self.routes).finish()
    }
}

impl Table {
    fn place(&self, destination: NodeId) -> Result<usize, usize> {
        self.routes.binary_search_by_key(&destination, |route| route.destination)
    }

    #[inline]
    fn touch(&mut self, at: usize) -> &mut Route {
        let route = &mut self.routes[at];
        self.touched |= if at < 64 && route.until > self.earliest { 1 << at } else { ALL };
        route
    }

    pub(super) fn get(&self, destination: NodeId) -> Option<&Route> {
        self.place(destination).ok().map(|at| &self.routes[at])
    }

    pub(super) fn get_mut(&mut self, destination: NodeId) -> Option<&mut Route> {
        self.place(destination).ok().map(|at| self.touch(at))
    }

    pub(super) fn valid(&mut self, destination: NodeId) -> Option<&mut Route> {
        self.get_mut(destination).filter(|route| route.next_hop.is_some())
    }

    pub(super) fn next_hop(&self, destination: NodeId) -> Option<NodeId> {
        self.get(destination)?.next_hop
    }

    /// The entry, which is invalid and due for deletion if it is new.
    pub(super) fn entry(&mut self, destination: NodeId, now: Time) -> &mut Route {
        let at = self.place(destination).unwrap_or_else(|at| {
            let route = Route {
                destination,
                next_hop: None,
                hops: 0,
                sequence: None,
                confirmed: false,
                unraised: false,
                until: now,
                precursors: Precursors::new(),
            };
            self.routes.insert(at, route);
            self.touched = ALL;
            at
        });
        self.touch(at)
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Route> {
        self.touched = ALL;
        self.routes.iter_mut()
    }

    /// Equal tables compare equal once this has been asked.
    pub(super) fn next_deadline(&mut self) -> Option<Time> {
        self.earliest = match std::mem::take(&mut self.touched) {
            ALL => self.routes.iter().map(|route| route.until).fold(Time::NEVER, Time::min),
            some => bits(some).map(|at| self.routes[at].until).fold(self.earliest, Time::min),
        };
        (!self.routes.is_empty()).then_some(self.earliest)
    }

    /// Expires and deletes the routes that are due. Neither is reported to another node.
    pub(super) fn age(&mut self, now: Time, params: &Params, mut expired: impl FnMut(NodeId)) {
        self.touched = ALL;
        self.routes.retain_mut(|route| {
            if route.until <= now && route.next_hop.is_some() {
                expired(route.destination);
                route.unraised |= route.confirmed;
                route.invalidate(params.increment_on_expiry, now, params);
                route.precursors.clear();
            }
            route.until > now
        });
    }

    pub(super) fn relabel(&mut self, labels: &mut Labels<'_>) {
        self.iter_mut().for_each(|route| labels.deadline(&mut route.until));
        self.next_deadline();
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_next_deadline_is_that_of_a_scan(
            known in 0..90u32,
            orders in prop::collection::vec((0..90u32, 0..200i64, any::<bool>()), 0..60),
        ) {
            let mut table = Table::default();
            (0..known).for_each(|to| _ = table.entry(NodeId(to), Time::from_nanos(100 + i64::from(to))));
            for (to, until, asks) in orders {
                table.entry(NodeId(to), Time::ZERO).until = Time::from_nanos(until);
                if asks {
                    let scanned = table.routes.iter().map(|route| route.until).min();
                    prop_assert_eq!(table.next_deadline(), scanned);
                }
            }
        }
    }
}
