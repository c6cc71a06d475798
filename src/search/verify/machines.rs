//! The protocol's own code, run once for each saved node and input, and remembered.

use std::ops::Range;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::state::{Frame, Network, bit, each};
use crate::base::{NodeId, Span, Time};
use crate::node::{
    Action, Effects, Environment, Fleet, Input, Labels, Motion, Packet, PacketId, SavedId,
    Sequence, Series, Topic, View,
};
use crate::search::{Act, Case, catch};

/// What a node is given in one step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Stimulus {
    /// A life begins, and a member joins the group.
    Boot {
        restart: bool,
        member: bool,
    },
    Crash,
    Membership(bool),
    /// The packet with this index.
    Send(u32),
    /// The frame with this index.
    Frame(u32),
    Failed(u32),
    Timer(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effect {
    /// The frame with this index.
    Send(u32),
    Deliver(PacketId),
    /// The protocol panics, and the node stays as it was.
    Panic,
}

/// One way in which a node can react.
#[derive(Clone, Debug)]
pub(super) struct Reaction {
    pub(super) after: SavedId,
    pub(super) effects: SmallVec<[Effect; 2]>,
    /// How its coins and random spans came out.
    pub(super) draws: Box<[Act]>,
}

/// What the search keeps asking about a saved node.
#[derive(Clone, Debug)]
pub(super) struct Summary {
    /// An index into `views`.
    pub(super) views: u32,
    pub(super) deadline: Time,
    /// How many timers share that deadline.
    pub(super) due: u32,
    /// The node with lapsed state dropped, while packets live and when all are over.
    tidied: [Option<SavedId>; 2],
    /// Its sequence numbers, sorted, once it has been the result of tidying.
    numbers: Option<Box<[(Series, u32)]>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    saved: SavedId,
    node: NodeId,
    stimulus: Stimulus,
    now: Time,
}

pub(super) struct Machines {
    fleet: Box<dyn Fleet>,
    topics: Vec<Topic>,
    /// Blanks the fields that no property reads.
    mask: Box<dyn Fn(View) -> View + Send>,
    summaries: Vec<Summary>,
    pub(super) views: IndexSet<Box<[View]>, FxBuildHasher>,
    pub(super) frames: IndexSet<Frame, FxBuildHasher>,
    pub(super) packets: IndexSet<Packet, FxBuildHasher>,
    pub(super) reactions: Vec<Reaction>,
    known: FxHashMap<Key, Range<u32>>,
    /// For the reactions that asked the oracle about links.
    known_by_links: FxHashMap<(Key, Network), Range<u32>>,
    holding: FxHashMap<(SavedId, PacketId), bool>,
    shifted: FxHashMap<(SavedId, Span), SavedId>,
    renumbered: FxHashMap<(SavedId, SmallVec<[u8; 12]>), SavedId>,
    scratch: Vec<(Series, u32)>,
}

/// Answers a node's questions from a list of two-way choices, which grows as it asks.
struct Choices<'a> {
    node: NodeId,
    network: Network,
    script: &'a mut Vec<bool>,
    draws: Vec<Act>,
    asked_about_links: bool,
}

impl Choices<'_> {
    /// False is what a case does unless told otherwise.
    fn unusual(&mut self) -> bool {
        if self.draws.len() == self.script.len() {
            self.script.push(false);
        }
        self.script[self.draws.len()]
    }
}

impl Environment for Choices<'_> {
    fn coin(&mut self, _: NodeId, _: f64) -> bool {
        let falls = !self.unusual();
        self.draws.push(Act::Coin(self.node, falls));
        falls
    }

    fn span(&mut self, _: NodeId, longest: Span) -> Span {
        let span = if self.unusual() { longest } else { Span::ZERO };
        self.draws.push(Act::Draw(self.node, span));
        span
    }

    fn motion(&self, _: NodeId) -> Option<Motion> {
        None
    }

    /// The lowest neighbour on a shortest path, as in a run.
    fn shortest_next_hop(&mut self, _: NodeId, to: NodeId) -> Option<NodeId> {
        self.asked_about_links = true;
        let network = self.network;
        let distance = |hop: NodeId| {
            let grow =
                |&set: &u8| Some(each(set).fold(set, |set, node| set | network.receivers(node)));
            std::iter::successors(Some(bit(hop)), grow)
                .take(8)
                .position(|set| each(set).any(|node| node == to))
        };
        let hops = each(network.receivers(self.node)).filter(|_| to != self.node);
        hops.filter_map(|hop| Some((distance(hop)?, hop))).min().map(|(_, hop)| hop)
    }
}

impl Machines {
    pub(super) fn new(
        fleet: Box<dyn Fleet>,
        topics: Vec<Topic>,
        mask: Box<dyn Fn(View) -> View + Send>,
    ) -> Machines {
        Machines {
            fleet,
            topics,
            mask,
            summaries: Vec::new(),
            views: IndexSet::default(),
            frames: IndexSet::default(),
            packets: IndexSet::default(),
            reactions: Vec::new(),
            known: FxHashMap::default(),
            known_by_links: FxHashMap::default(),
            holding: FxHashMap::default(),
            shifted: FxHashMap::default(),
            renumbered: FxHashMap::default(),
            scratch: Vec::new(),
        }
    }

    /// A rough figure, which takes a saved node to need a kilobyte.
    pub(super) fn bytes(&self) -> usize {
        let remembered = self.known.capacity()
            + self.known_by_links.capacity()
            + self.renumbered.capacity()
            + self.shifted.capacity()
            + self.holding.capacity();
        self.summaries.len() * 1_000
            + self.reactions.capacity() * size_of::<Reaction>()
            + remembered * 36
    }

    pub(super) fn summary(&self, saved: SavedId) -> &Summary {
        &self.summaries[saved.0 as usize]
    }

    fn views_of(&self, node: NodeId) -> Box<[View]> {
        self.topics.iter().map(|&topic| (self.mask)(self.fleet.view(node, topic))).collect()
    }

    /// Saves the node as the fleet has it now.
    pub(super) fn save(&mut self, node: NodeId) -> SavedId {
        let saved = self.fleet.save(node);
        if saved.0 as usize == self.summaries.len() {
            let views = self.views_of(node);
            let deadline = self.fleet.deadline(node, 0).unwrap_or(Time::NEVER);
            let due = (0..)
                .take_while(|&place| self.fleet.deadline(node, place) == Some(deadline))
                .count() as u32;
            let views = self.views.insert_full(views).0 as u32;
            self.summaries.push(Summary { views, deadline, due, tidied: [None; 2], numbers: None });
        }
        saved
    }

    /// The indices of the node's possible reactions.
    #[inline]
    pub(super) fn react(
        &mut self,
        (node, saved): (NodeId, SavedId),
        stimulus: Stimulus,
        now: Time,
        network: Network,
    ) -> Range<usize> {
        let key = Key { saved, node, stimulus, now };
        let known =
            self.known.get(&key).or_else(|| self.known_by_links.get(&(key, network))).cloned();
        let range = known.unwrap_or_else(|| self.learn(key, network));
        range.start as usize..range.end as usize
    }

    #[cold]
    fn learn(&mut self, key: Key, network: Network) -> Range<u32> {
        let first = self.reactions.len();
        let (mut script, mut asked_about_links) = (Vec::new(), false);
        loop {
            let mut choices = Choices {
                node: key.node,
                network,
                script: &mut script,
                draws: Vec::new(),
                asked_about_links,
            };
            let (effects, after) =
                match catch(|| (self.run(key, &mut choices), self.views_of(key.node))) {
                    Ok((effects, _)) => (effects, self.save(key.node)),
                    Err(_) => (SmallVec::from_slice(&[Effect::Panic]), key.saved),
                };
            let draws = choices.draws.into();
            asked_about_links = choices.asked_about_links;
            if !self.reactions[first..]
                .iter()
                .any(|known| known.after == after && known.effects == effects)
            {
                self.reactions.push(Reaction { after, effects, draws });
            }
            // Counts in binary through the choices that were made.
            while script.pop_if(|unusual| *unusual).is_some() {}
            let Some(last) = script.last_mut() else { break };
            *last = true;
        }
        let range = first as u32..self.reactions.len() as u32;
        match asked_about_links {
            true => self.known_by_links.insert((key, network), range.clone()),
            false => self.known.insert(key, range.clone()),
        };
        range
    }

    /// A frame leaves the radio as soon as it is sent, so that notice belongs to the same step.
    fn run(
        &mut self,
        Key { saved, node, stimulus, now }: Key,
        choices: &mut Choices<'_>,
    ) -> SmallVec<[Effect; 2]> {
        let frame = |index: u32| self.frames[index as usize];
        let mut inputs = vec![match stimulus {
            Stimulus::Boot { restart: false, .. } => Input::Start,
            Stimulus::Boot { restart: true, .. } => Input::Restart,
            Stimulus::Crash => Input::Crash,
            Stimulus::Membership(true) => Input::Join(Case::GROUP),
            Stimulus::Membership(false) => Input::Leave(Case::GROUP),
            Stimulus::Send(packet) => Input::Send(self.packets[packet as usize]),
            Stimulus::Frame(index) => {
                let Frame { from, to, message, .. } = frame(index);
                Input::Frame { from, to, message }
            }
            Stimulus::Failed(index) => Input::UnicastFailed {
                to: frame(index).to.expect("only unicasts fail"),
                message: frame(index).message,
            },
            Stimulus::Timer(place) => Input::Timer(place as usize),
        }];
        inputs.extend(
            matches!(stimulus, Stimulus::Boot { member: true, .. })
                .then_some(Input::Join(Case::GROUP)),
        );
        self.fleet.load(node, saved);
        let (mut effects, mut done, mut next) = (SmallVec::new(), Effects::default(), 0);
        while let Some(&input) =
            inputs.get(next).filter(|_| effects.len() <= super::moves::MOST_FLIGHTS)
        {
            next += 1;
            self.fleet.step(&[node], now, input, choices, &mut done);
            effects.extend(done.deliveries.iter().map(|&(_, packet)| Effect::Deliver(packet)));
            for action in done.actions.drain(..) {
                match action {
                    Action::Send(sent) => {
                        let message = self.fleet.intern(sent.message);
                        let frame = Frame {
                            message,
                            from: node,
                            to: sent.how.to,
                            kind: sent.kind,
                            packet: sent.packet,
                        };
                        effects.push(Effect::Send(self.frames.insert_full(frame).0 as u32));
                        inputs.extend(sent.how.notify.then_some(Input::Transmitted(message)));
                    }
                    Action::Drop(..) => {}
                }
            }
        }
        effects
    }

    pub(super) fn holds(&mut self, (node, saved): (NodeId, SavedId), packet: PacketId) -> bool {
        *self.holding.entry((saved, packet)).or_insert_with(|| {
            self.fleet.load(node, saved);
            self.fleet.holds(node, packet)
        })
    }

    fn relabel(
        &mut self,
        (node, saved): (NodeId, SavedId),
        (shift, packets_over): (Span, bool),
        renumber: &mut dyn FnMut(Series, Sequence) -> Sequence,
    ) -> SavedId {
        self.fleet.load(node, saved);
        self.fleet
            .relabel(node, &mut Labels { now: Time::ZERO + shift, shift, packets_over, renumber });
        self.save(node)
    }

    /// The node after `wait`, with the present moved back to time 0.
    pub(super) fn shift(&mut self, (node, saved): (NodeId, SavedId), wait: Span) -> SavedId {
        if let Some(&known) = self.shifted.get(&(saved, wait)) {
            return known;
        }
        let shifted = self.relabel((node, saved), (wait, false), &mut |_, number| number);
        self.shifted.insert((saved, wait), shifted);
        shifted
    }

    fn tidy(&mut self, (node, saved): (NodeId, SavedId), packets_over: bool) -> SavedId {
        if let Some(known) = self.summary(saved).tidied[usize::from(packets_over)] {
            return known;
        }
        let tidied =
            self.relabel((node, saved), (Span::ZERO, packets_over), &mut |_, number| number);
        self.summaries[saved.0 as usize].tidied[usize::from(packets_over)] = Some(tidied);
        if self.summary(tidied).numbers.is_none() {
            let mut numbers = Vec::new();
            self.relabel((node, tidied), (Span::ZERO, false), &mut |series, number| {
                numbers.push((series, number.0));
                number
            });
            numbers.sort_unstable();
            numbers.dedup();
            self.summaries[tidied.0 as usize].numbers = Some(numbers.into());
        }
        tidied
    }

    /// Drops lapsed state, and closes up each series of sequence numbers until no two neighbours
    /// are more than `gap` apart and the lowest is below `gap`.
    pub(super) fn normalise(&mut self, nodes: &mut [SavedId], gap: u32, packets_over: bool) {
        let mut all = std::mem::take(&mut self.scratch);
        all.clear();
        for (node, saved) in NodeId::all(nodes.len()).zip(nodes.iter_mut()) {
            *saved = self.tidy((node, *saved), packets_over);
            all.extend_from_slice(self.summary(*saved).numbers.as_deref().unwrap_or_default());
        }
        all.sort_unstable();
        all.dedup();
        let mut new: SmallVec<[u32; 16]> = SmallVec::new();
        for (at, &(series, number)) in all.iter().enumerate() {
            new.push(match at.checked_sub(1).filter(|&before| all[before].0 == series) {
                Some(before) => new[before] + (number - all[before].1).min(gap),
                None => number.min(gap - 1),
            });
        }
        if all.iter().zip(&new).any(|(old, new)| old.1 != *new) {
            let renumber = |old: &(Series, u32)| all.binary_search(old).map_or(old.1, |at| new[at]);
            for (node, saved) in NodeId::all(nodes.len()).zip(nodes.iter_mut()) {
                let own = self.summary(*saved).numbers.as_deref().unwrap_or_default();
                if own.iter().all(|old| renumber(old) == old.1) {
                    continue;
                }
                let bytes = own.iter().flat_map(|old| (renumber(old) as u16).to_le_bytes());
                let key = (*saved, bytes.collect());
                *saved = self.renumbered.get(&key).copied().unwrap_or_else(|| {
                    let visit =
                        &mut |series, number: Sequence| Sequence(renumber(&(series, number.0)));
                    let renumbered = self.relabel((node, key.0), (Span::ZERO, false), visit);
                    self.renumbered.insert(key, renumbered);
                    renumbered
                });
            }
        }
        self.scratch = all;
    }
}
