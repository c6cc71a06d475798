//! The protocol's own code, run once for each saved node and input, and remembered.

mod inbox;
mod relabel;
mod step;

use std::ops::Deref;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};

pub(super) use step::{Draw, Stimulus};

use super::bounds::MOST_NODES;
use super::memo::{Answers, Cache, Memo, Numbering};
use super::state::{Frame, FrameId, Network};
use crate::base::{NodeId, Time};
use crate::check::Spec;
use crate::node::{
    Configured, Effects, Fleet, Interner, Packet, PacketId, SavedId, Series, Shelf, Topic, View,
};
use crate::search::Case;

/// What a saved node is taken to need, where the system does not say what the process uses.
const SAVED_BYTES: usize = 1_500;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Effect {
    Send(FrameId),
    Deliver(PacketId),
    /// The node holds the packet that it was given.
    Keep(PacketId),
    /// The protocol panics, and the node stays as it was.
    Panic,
}

/// What can be seen of a reaction from outside the node.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Deed {
    /// An index into `effects`, and 0 for none.
    pub(super) effects: u32,
    /// For one step: how its coins and random spans came out.
    pub(super) draws: Box<[Draw]>,
    /// For a whole round: the views that it may show on the way, unless they never change.
    pub(super) views: Box<[u32]>,
}

/// One way in which a node can react.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Reaction {
    pub(super) after: SavedId,
    deed: u32,
}

/// All the ways, in an order that depends on the protocol alone.
#[derive(Clone, Copy)]
pub(super) enum Reactions<'a> {
    One(Reaction),
    Several(&'a [Reaction]),
}

impl Deref for Reactions<'_> {
    type Target = [Reaction];

    #[inline]
    fn deref(&self) -> &[Reaction] {
        match self {
            Reactions::One(only) => std::slice::from_ref(only),
            Reactions::Several(all) => all,
        }
    }
}

/// What the search keeps asking about a saved node.
#[derive(Debug)]
pub(super) struct Summary {
    /// An index into `views`.
    pub(super) views: u32,
    pub(super) deadline: Time,
    /// How many timers share that deadline.
    pub(super) due: u32,
    /// What tidying makes of it, while packets live and when all are over.
    tidied: [AtomicU64; 2],
}

/// When and where a node reacts.
#[derive(Clone, Copy)]
pub(super) struct Occasion {
    pub(super) node: NodeId,
    pub(super) saved: SavedId,
    pub(super) now: Time,
    pub(super) network: Network,
}

/// A question about a saved node: what is asked of which, and the details. There are many millions,
/// so they are small.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key(u64, u64);

#[derive(Clone, Copy)]
enum Subject {
    Boot,
    Crash,
    Membership,
    Send,
    Frame,
    Failed,
    Timer,
    Round,
    Holds,
    Shift,
    Renumber,
}

impl Key {
    #[inline]
    fn new((node, saved): (NodeId, SavedId), subject: Subject, details: [u32; 2]) -> Key {
        let pair = |[low, high]: [u32; 2]| u64::from(high) << 32 | u64::from(low);
        Key(pair([saved.0, (subject as u32) << 8 | node.0]), pair(details))
    }

    /// The same question with another second detail.
    fn within(self, context: u32) -> Key {
        Key(self.0, u64::from(context) << 32 | u64::from(self.1 as u32))
    }
}

#[derive(Clone, Copy)]
enum Answer {
    One(Reaction),
    /// An index into `alternatives`.
    Several(u32),
    /// The node asks the oracle, so the question must name the network too.
    DependsOnLinks,
    /// A round that cannot be taken as a whole.
    Unusual,
}

/// A node's sequence numbers, sorted.
type Numbers = Box<[(Series, u32)]>;

/// What the machines of all threads have learnt.
pub(super) struct Tables {
    /// Each thread's fleet is a sibling of this one.
    fleet: Mutex<Box<dyn Fleet>>,
    pub(super) topics: Vec<Topic>,
    /// Blanks the fields that no property reads.
    mask: Box<dyn Fn(View) -> View + Send + Sync>,
    summaries: Shelf<Summary>,
    saved: AtomicU32,
    pub(super) views: Interner<Box<[View]>>,
    frames: Interner<Frame>,
    packets: Interner<Packet>,
    pub(super) effects: Interner<Box<[Effect]>>,
    deeds: Interner<Deed>,
    alternatives: Interner<Box<[Reaction]>>,
    numbers: Interner<Numbers>,
    /// The time and, for a node that asks the oracle, the network.
    contexts: Interner<(Time, Option<Network>)>,
    /// Lists of copies in flight, each as a shorter list and one more.
    inboxes: Interner<[u32; 2]>,
    reactions: Answers<Key, Answer>,
    facts: Answers<Key, u32>,
}

impl Tables {
    pub(super) fn new(protocol: &Configured, spec: &Spec, nodes: usize) -> Tables {
        let routes = NodeId::all(nodes).filter(|_| spec.reads_routes()).map(Topic::Route);
        let (reads, effects) = (spec.reads(), Interner::default());
        effects.intern(&Box::default());
        Tables {
            fleet: Mutex::new(protocol.fleet(nodes)),
            topics: [Topic::Group(Case::GROUP)].into_iter().chain(routes).collect(),
            mask: Box::new(move |view| reads.mask(view)),
            summaries: Shelf::default(),
            saved: AtomicU32::new(0),
            views: Interner::default(),
            frames: Interner::default(),
            packets: Interner::default(),
            effects,
            deeds: Interner::default(),
            alternatives: Interner::default(),
            numbers: Interner::default(),
            contexts: Interner::default(),
            inboxes: Interner::default(),
            reactions: Answers::default(),
            facts: Answers::default(),
        }
    }

    /// A rough figure.
    pub(super) fn bytes(&self) -> usize {
        self.saved.load(Ordering::Relaxed) as usize * SAVED_BYTES
            + 2 * (self.effects.bytes()
                + self.deeds.bytes()
                + self.alternatives.bytes()
                + self.numbers.bytes())
            + self.reactions.bytes()
            + self.facts.bytes()
    }

    #[inline]
    pub(super) fn summary(&self, saved: SavedId) -> &Summary {
        &self.summaries[saved.0]
    }

    #[inline]
    pub(super) fn frame(&self, frame: FrameId) -> &Frame {
        &self.frames[frame.index()]
    }

    #[inline]
    pub(super) fn deed(&self, reaction: Reaction) -> &Deed {
        &self.deeds[reaction.deed]
    }
}

/// One thread's nodes.
pub(super) struct Machines<'a> {
    tables: &'a Tables,
    fleet: Box<dyn Fleet>,
    reactions: Memo<'a, Key, Answer>,
    facts: Memo<'a, Key, u32>,
    packets: Numbering<'a, Packet>,
    contexts: Numbering<'a, (Time, Option<Network>)>,
    inboxes: Numbering<'a, [u32; 2]>,
    /// Each node's sequence numbers before and after closing up, as indices into `numbers`.
    closures: Cache<[u32; MOST_NODES], [u32; MOST_NODES]>,
    /// These two are kept for their memory.
    done: Effects,
    workbench: inbox::Workbench,
    /// Whether what is being learnt has depended on the oracle.
    asked_about_links: bool,
}

impl<'a> Machines<'a> {
    pub(super) fn new(tables: &'a Tables) -> Machines<'a> {
        Machines {
            tables,
            fleet: tables.fleet.lock().unwrap_or_else(PoisonError::into_inner).sibling(),
            reactions: Memo::new(&tables.reactions, 16),
            facts: Memo::new(&tables.facts, 16),
            packets: Numbering::new(&tables.packets),
            contexts: Numbering::new(&tables.contexts),
            inboxes: Numbering::new(&tables.inboxes),
            closures: Cache::new(12),
            done: Effects::default(),
            workbench: inbox::Workbench::default(),
            asked_about_links: false,
        }
    }

    fn views_of(&self, node: NodeId) -> Box<[View]> {
        let Tables { topics, mask, .. } = self.tables;
        topics.iter().map(|&topic| mask(self.fleet.view(node, topic))).collect()
    }

    /// Saves the node as the fleet has it now.
    pub(super) fn save(&mut self, node: NodeId) -> SavedId {
        let saved = self.fleet.save(node);
        self.tables.summaries.fill(saved.0, || {
            self.tables.saved.fetch_add(1, Ordering::Relaxed);
            let deadline = self.fleet.deadline(node, 0).unwrap_or(Time::NEVER);
            let due = (0..).take_while(|&place| self.fleet.deadline(node, place) == Some(deadline));
            Summary {
                views: self.tables.views.intern(&self.views_of(node)),
                deadline,
                due: due.count() as u32,
                tidied: [relabel::UNKNOWN; 2].map(AtomicU64::new),
            }
        });
        saved
    }

    #[inline]
    pub(super) fn holds(&mut self, (node, saved): (NodeId, SavedId), packet: PacketId) -> bool {
        let key = Key::new((node, saved), Subject::Holds, [packet.source.0, packet.number]);
        let holds = self.facts.get(&key).unwrap_or_else(|| {
            self.fleet.load(node, saved);
            self.facts.insert(key, self.fleet.holds(node, packet).into())
        });
        holds != 0
    }

    /// The reactions that `learn` finds, which is called only if they are not known yet.
    #[inline]
    fn recall(
        &mut self,
        at: Occasion,
        (subject, detail): (Subject, u32),
        learn: impl FnOnce(&mut Self) -> Option<Vec<Reaction>>,
    ) -> Option<Reactions<'a>> {
        let context = if at.now == Time::ZERO { 0 } else { self.context(at.now, None) };
        let key = Key::new((at.node, at.saved), subject, [detail, context]);
        let answer = match self.reactions.get(&key) {
            known @ (None | Some(Answer::DependsOnLinks)) => {
                self.find_out(key, at, known.is_some(), learn)
            }
            Some(answer) => answer,
        };
        match answer {
            Answer::One(only) => Some(Reactions::One(only)),
            Answer::Several(index) => Some(Reactions::Several(&self.tables.alternatives[index])),
            Answer::DependsOnLinks | Answer::Unusual => None,
        }
    }

    /// Leaves 0 for time 0 with no network, which is by far the commonest.
    fn context(&mut self, now: Time, network: Option<Network>) -> u32 {
        self.contexts.number(&(now, network)) + 1
    }

    #[inline(never)]
    fn find_out(
        &mut self,
        key: Key,
        at: Occasion,
        depends_on_links: bool,
        learn: impl FnOnce(&mut Self) -> Option<Vec<Reaction>>,
    ) -> Answer {
        let with_links = |machines: &mut Self| {
            let links_alone = Network { members: 0, ..at.network };
            key.within(machines.context(at.now, Some(links_alone)))
        };
        if depends_on_links {
            self.asked_about_links = true;
            let key = with_links(self);
            if let Some(answer) = self.reactions.get(&key) {
                return answer;
            }
        }
        let asked_before = std::mem::take(&mut self.asked_about_links);
        let answer = match learn(self) {
            None => Answer::Unusual,
            Some(all) if all.len() == 1 => Answer::One(all[0]),
            Some(all) => Answer::Several(self.tables.alternatives.intern(&all.into())),
        };
        if self.asked_about_links {
            let precise = with_links(self);
            self.reactions.insert(precise, answer);
            self.reactions.insert(key, Answer::DependsOnLinks);
        } else {
            self.reactions.insert(key, answer);
        }
        self.asked_about_links |= asked_before;
        answer
    }
}
