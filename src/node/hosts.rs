//! The [`Fleet`] of one protocol.

use std::cell::OnceCell;
use std::fmt::Write;
use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::FxBuildHasher;

use super::pulse::Pulse;
use super::timers::Timers;
use super::{
    Action, Changed, Context, Effects, Environment, Fleet, Input, Interner, Labels, Message,
    MessageId, PacketId, Protocol, Reaction, SavedId, Topic, View,
};
use crate::base::{GroupId, NodeId, Time};

#[derive(Clone, PartialEq, Eq, Hash)]
struct Host<P: Protocol> {
    state: P,
    groups: Vec<GroupId>,
    timers: Timers<P::Timer>,
}

impl<P: Protocol> Host<P> {
    fn new(id: NodeId, params: &P::Params) -> Host<P> {
        Host { state: P::new(id, params), groups: Vec::new(), timers: Timers::new() }
    }
}

/// A table that sibling fleets share. It is made when first needed, which in a run is never.
struct Shared<T>(OnceCell<Arc<Interner<T>>>);

impl<T> Shared<T> {
    #[cold]
    fn table(&self) -> &Arc<Interner<T>> {
        self.0.get_or_init(Arc::default)
    }

    fn share(&self) -> Shared<T> {
        Shared(self.table().clone().into())
    }
}

/// Marks the ids of interned messages.
const INTERNED: u32 = 1 << 31;

struct Messages<M> {
    slots: Vec<M>,
    free: Vec<MessageId>,
    interned: Shared<M>,
}

impl<M> Messages<M> {
    fn get(&self, id: MessageId) -> &M {
        match id.0 & INTERNED {
            0 => &self.slots[id.0 as usize],
            _ => &self.interned.table()[id.0 ^ INTERNED],
        }
    }

    fn insert(&mut self, message: M) -> MessageId {
        if let Some(id) = self.free.pop() {
            self.slots[id.0 as usize] = message;
            return id;
        }
        self.slots.push(message);
        MessageId(self.slots.len() as u32 - 1)
    }
}

pub(super) struct Hosts<P: Protocol> {
    params: Arc<P::Params>,
    hosts: Vec<Host<P>>,
    messages: Messages<P::Message>,
    /// Messages that have yet to get an id, each with the place of its action.
    unnamed: Vec<(usize, P::Message)>,
    fired: Option<P::Timer>,
    saved: Shared<Host<P>>,
    pulse: Arc<Pulse>,
}

impl<P: Protocol> Hosts<P> {
    pub(super) fn new(params: Arc<P::Params>, nodes: usize) -> Hosts<P> {
        Hosts {
            hosts: NodeId::all(nodes).map(|id| Host::new(id, &*params)).collect(),
            params,
            messages: Messages {
                slots: Vec::new(),
                free: Vec::new(),
                interned: Shared(OnceCell::new()),
            },
            unnamed: Vec::new(),
            fired: None,
            saved: Shared(OnceCell::new()),
            pulse: Pulse::of_this_thread(),
        }
    }

    /// Calls a handler at each of some nodes. It returns whether the node holds a packet.
    #[inline(never)]
    fn each(
        &mut self,
        (nodes, now, message): (&[NodeId], Time, Option<MessageId>),
        environment: &mut dyn Environment,
        effects: &mut Effects,
        mut handle: impl FnMut(&mut P, &mut Context<'_, P>, Option<&P::Message>) -> bool,
    ) {
        let Hosts { params, hosts, messages, unnamed, pulse, .. } = self;
        let (params, hosts, beat) = (&**params, &mut hosts[..], pulse.begin(now));
        let message = message.map(|message| messages.get(message));
        for &id in nodes {
            beat.visit(id);
            let Host { state, groups, timers } = &mut hosts[id.index()];
            let mut cx = Context {
                id,
                now,
                params,
                groups,
                timers,
                effects,
                unnamed,
                changed: Changed::Anything,
                timer_set: false,
                environment,
            };
            let holds = handle(state, &mut cx, message);
            let Context { changed, timer_set, .. } = cx;
            if holds || timer_set || changed != Changed::Nothing {
                let deadline = if timer_set { timers.first_deadline() } else { Time::NEVER };
                effects.reactions.push(Reaction { node: id, deadline, changed, holds });
            }
        }
    }

    /// Makes the changes that are not up to the protocol.
    fn prepare(&mut self, node: NodeId, input: Input) {
        let host = &mut self.hosts[node.index()];
        match input {
            Input::Crash => *host = Host::new(node, &*self.params),
            Input::Join(group) => {
                host.groups.insert(host.groups.partition_point(|&g| g < group), group)
            }
            Input::Leave(group) => host.groups.retain(|&g| g != group),
            Input::Timer(place) => self.fired = host.timers.get(place).map(|(_, timer)| timer),
            _ => {}
        }
    }
}

impl<P: Protocol> Fleet for Hosts<P> {
    fn step(
        &mut self,
        nodes: &[NodeId],
        now: Time,
        input: Input,
        environment: &mut dyn Environment,
        effects: &mut Effects,
    ) {
        effects.reactions.clear();
        effects.deliveries.clear();
        effects.actions.clear();
        if let Input::Frame { from, to, message } = input {
            self.each(
                (nodes, now, Some(message)),
                environment,
                effects,
                move |state, cx, message| {
                    let Some(message) = message else { return false };
                    match to {
                        Some(to) if to != cx.id => state.overhear(from, to, message, cx),
                        _ => state.receive(from, message, cx),
                    }
                    message.packet().is_some_and(|packet| state.holds(packet.id))
                },
            );
        } else {
            let mut message = None;
            match input {
                Input::Send(_) => {}
                Input::Transmitted(own) | Input::UnicastFailed { message: own, .. } => {
                    message = Some(own)
                }
                _ => nodes.iter().for_each(|&node| self.prepare(node, input)),
            }
            self.each((nodes, now, message), environment, effects, move |state, cx, message| {
                match (input, message) {
                    (Input::Start, _) => state.start(cx),
                    (Input::Restart, _) => state.restart(cx),
                    (Input::Join(group), _) => state.join(group, cx),
                    (Input::Leave(group), _) => state.leave(group, cx),
                    (Input::Send(packet), _) => state.send(packet, cx),
                    (Input::Timer(place), _) => state.timer(cx.timers.take(place), cx),
                    (Input::Transmitted(_), Some(message)) => state.transmitted(message, cx),
                    (Input::UnicastFailed { to, .. }, Some(message)) => {
                        state.unicast_failed(to, message, cx);
                    }
                    _ => {}
                }
                false
            });
        }
        if !self.unnamed.is_empty() {
            for (place, message) in self.unnamed.drain(..) {
                if let Action::Send(transmission) = &mut effects.actions[place] {
                    transmission.message = self.messages.insert(message);
                }
            }
        }
    }

    fn deadline(&self, node: NodeId, place: usize) -> Option<Time> {
        self.hosts[node.index()].timers.get(place).map(|(deadline, _)| deadline)
    }

    fn view(&self, node: NodeId, topic: Topic) -> View {
        self.hosts[node.index()].state.view(topic)
    }

    fn holds(&self, node: NodeId, packet: PacketId) -> bool {
        self.hosts[node.index()].state.holds(packet)
    }

    fn release(&mut self, message: MessageId) {
        self.messages.free.push(message);
    }

    fn describe_message(&self, message: MessageId, text: &mut String) {
        let _ = write!(text, "{:?}", self.messages.get(message));
    }

    fn describe_timer(&self, node: NodeId, place: usize, text: &mut String) {
        if let Some((_, timer)) = self.hosts[node.index()].timers.get(place) {
            let _ = write!(text, "{timer:?}");
        }
    }

    fn describe_fired(&self, text: &mut String) {
        if let Some(timer) = self.fired {
            let _ = write!(text, "{timer:?}");
        }
    }

    fn describe_node(&self, node: NodeId) -> String {
        format!("{:?}", self.hosts[node.index()].state)
    }

    fn sibling(&self) -> Box<dyn Fleet> {
        let mut sibling = Hosts::<P>::new(self.params.clone(), self.hosts.len());
        sibling.saved = self.saved.share();
        sibling.messages.interned = self.messages.interned.share();
        Box::new(sibling)
    }

    fn intern(&mut self, id: MessageId) -> (MessageId, u64) {
        let message = self.messages.get(id);
        let interned = MessageId(self.messages.interned.table().intern(message) | INTERNED);
        let hash = FxBuildHasher.hash_one(message);
        self.release(id);
        (interned, hash)
    }

    fn save(&mut self, node: NodeId) -> SavedId {
        SavedId(self.saved.table().intern(&self.hosts[node.index()]))
    }

    fn load(&mut self, node: NodeId, saved: SavedId) {
        // A step that panicked may have left some behind.
        self.unnamed.clear();
        self.hosts[node.index()].clone_from(&self.saved.table()[saved.0]);
    }

    fn relabel(&mut self, node: NodeId, labels: &mut Labels<'_>) {
        let host = &mut self.hosts[node.index()];
        host.state.relabel(&self.params, labels);
        host.timers.deadlines_mut().for_each(|deadline| labels.deadline(deadline));
    }

    #[cfg(test)]
    fn weight(&self) -> usize {
        self.hosts.iter().map(|host| format!("{:?}{:?}", host.state, host.timers).len()).sum()
    }
}
