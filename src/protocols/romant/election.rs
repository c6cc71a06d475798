//! Core election, announcements and partition detection (sections II-B, II-C and II-G).

use smallvec::{SmallVec, smallvec};

use super::message::{Message, Round, Timer};
use super::{Core, Cx, Romant};
use crate::base::{GroupId, NodeId};
use crate::node::Sequence;
use crate::protocols::connectivity::{ConnectivityList, Offer, Ranking};

impl Romant {
    /// A member that holds no live core elects itself.
    pub(super) fn seek_core(&mut self, id: GroupId, cx: &mut Cx<'_>) {
        let group = self.group(id);
        match group.core {
            Core::Unknown if group.member && !group.abstains => {
                if !cx.params().keep_counter {
                    group.counter = Sequence::default();
                }
                group.core = Core::Own;
                self.announce(&[id], cx);
            }
            // Only without `expire_core` can a core be held with no timer on it.
            Core::Other(_) if !cx.timer_is_set(Timer::Partition(id)) => {
                cx.set_timer(Timer::Partition(id), cx.params().timeout());
            }
            _ => {}
        }
    }

    pub(super) fn resign(&mut self, id: GroupId, cx: &mut Cx<'_>) {
        if self.group(id).core == Core::Own && cx.params().core_resigns {
            self.drop_core(id, cx);
        }
    }

    pub(super) fn detect_partition(&mut self, id: GroupId, cx: &mut Cx<'_>) {
        if self.group(id).member || cx.params().expire_core {
            self.drop_core(id, cx);
            self.seek_core(id, cx);
        }
    }

    fn drop_core(&mut self, id: GroupId, cx: &mut Cx<'_>) {
        let group = self.group(id);
        if let Core::Other(list) = std::mem::take(&mut group.core)
            && cx.params().bundle
        {
            group.lost.insert(list.core, list.newest);
            cx.set_timer(Timer::Forget(id, list.core), cx.params().mourning());
        }
        for timer in [Timer::Announce, Timer::Collect, Timer::Repeat, Timer::Partition] {
            cx.cancel_timer(timer(id));
        }
    }

    pub(super) fn hear_announcement(&mut self, from: NodeId, rounds: &[Round], cx: &mut Cx<'_>) {
        let urgent: SmallVec<[GroupId; 4]> = rounds
            .iter()
            .filter(|round| self.hear_round(from, round, cx))
            .map(|round| round.group)
            .collect();
        self.announce(&urgent, cx);
    }

    /// Returns whether the round must be passed on at once.
    fn hear_round(&mut self, from: NodeId, round: &Round, cx: &mut Cx<'_>) -> bool {
        let (params, id) = (cx.params(), round.group);
        let offer = Offer { sequence: round.sequence, distance: round.distance };
        let group = self.group(id);
        let stale = |&last: &Sequence| !params.is_after(round.sequence, last);
        if (round.core == cx.id() && params.ignore_own_echo)
            || group.lost.get(&round.core).is_some_and(stale)
        {
            return false;
        }
        group.abstains = !params.reelect;
        let new_core = match &mut group.core {
            Core::Own if round.core <= cx.id() => return false,
            Core::Other(list) if round.core < list.core => return false,
            Core::Other(list) if round.core == list.core => {
                if !list.hear(from, offer, params) {
                    return false;
                }
                false
            }
            Core::Unknown | Core::Own | Core::Other(_) => {
                self.drop_core(id, cx);
                self.group(id).core = Core::Other(ConnectivityList::new(round.core, from, offer));
                true
            }
        };
        cx.set_timer(Timer::Partition(id), params.timeout());
        let several_groups = || self.groups_with_a_core().nth(1).is_some();
        if new_core && (params.hurry_new_core || several_groups()) {
            return true;
        }
        let (timer, delay) = match params.bundle && several_groups() {
            true => (Timer::Bundle, params.interval),
            false => (Timer::Collect(id), params.wait),
        };
        if !cx.timer_is_set(timer) {
            cx.set_timer(timer, delay);
        }
        false
    }

    fn groups_with_a_core(&self) -> impl Iterator<Item = GroupId> {
        self.groups.iter().filter(|(_, group)| group.core != Core::Unknown).map(|(id, _)| id)
    }

    pub(super) fn announce_bundle(&mut self, cx: &mut Cx<'_>) {
        let groups: SmallVec<[GroupId; 16]> = self.groups_with_a_core().collect();
        self.announce(&groups, cx);
    }

    /// Sends whatever is new about these groups: the next round of those that this node is the
    /// core of, and the rounds of the others that it has not passed on yet.
    pub(super) fn announce(&mut self, groups: &[GroupId], cx: &mut Cx<'_>) {
        if groups.is_empty() {
            return;
        }
        let params = cx.params();
        let rounds: SmallVec<_> = groups.iter().filter_map(|&id| self.news(id, cx)).collect();
        if !rounds.is_empty() {
            cx.broadcast(Message::Announce(rounds)).jitter(params.jitter);
        }
        // Bundles keep a fixed beat for as long as the node knows of any core.
        if params.bundle && !cx.timer_is_set(Timer::Bundle) {
            cx.set_timer(Timer::Bundle, params.interval);
        }
    }

    fn news(&mut self, id: GroupId, cx: &mut Cx<'_>) -> Option<Round> {
        let params = cx.params();
        let group = self.group(id);
        let (core, Offer { sequence, distance }) = match &mut group.core {
            Core::Unknown => return None,
            Core::Own => {
                group.counter = group.counter.next_in(params.sequence_bits);
                if !params.bundle {
                    cx.set_timer(Timer::Announce(id), params.interval);
                }
                (cx.id(), Offer { sequence: group.counter, distance: 0 })
            }
            Core::Other(list) => {
                let offer = list.take_news(params)?;
                if !params.fresh_only {
                    cx.set_timer(Timer::Repeat(id), params.interval);
                }
                (list.core, offer)
            }
        };
        Some(Round { group: id, core, sequence, distance })
    }

    pub(super) fn repeat(&mut self, id: GroupId, cx: &mut Cx<'_>) {
        let params = cx.params();
        if let Some(list) = self.group(id).list_mut()
            && let Some(Offer { sequence, distance }) = list.announced
        {
            let round = Round { group: id, core: list.core, sequence, distance };
            cx.broadcast(Message::Announce(smallvec![round])).jitter(params.jitter);
            cx.set_timer(Timer::Repeat(id), params.interval);
        }
    }
}
