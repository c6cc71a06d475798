//! One input to one node, with every way in which its coins can fall.

use smallvec::{SmallVec, smallvec};

use super::{Deed, Effect, Machines, Occasion, Reaction, Reactions, Several, Subject};
use crate::base::{NodeId, Span};
use crate::node::{Action, Environment, Input, Motion, Packet, PacketId};
use crate::search::verify::MOST_NODES;
use crate::search::verify::flight::{Flight, Frame, FrameId, MOST_FLIGHTS};
use crate::search::verify::memo::hash_of;
use crate::search::verify::state::Network;
use crate::search::{Case, catch};
use crate::trace::{LinkGraph, Reach};

/// What a node is given in one step.
#[derive(Clone, Copy, Debug)]
pub(in crate::search::verify) enum Stimulus {
    /// A life begins, and a member joins the group.
    Boot {
        restart: bool,
        member: bool,
    },
    Crash,
    Membership(bool),
    Send(Packet),
    /// A copy arrives, or the sender learns that it has failed.
    Flight(Flight),
    Timer(usize),
}

/// How one request for chance came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::search::verify) enum Draw {
    Coin(bool),
    Span(Span),
}

/// Answers a node's questions from a list of two-way choices, which grows as it asks.
struct Choices<'a> {
    network: Network,
    script: &'a mut Vec<bool>,
    draws: Vec<Draw>,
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
        self.draws.push(Draw::Coin(falls));
        falls
    }

    fn span(&mut self, _: NodeId, longest: Span) -> Span {
        let span = if self.unusual() { longest } else { Span::ZERO };
        self.draws.push(Draw::Span(span));
        span
    }

    fn motion(&self, _: NodeId) -> Option<Motion> {
        None
    }

    fn shortest_next_hop(&mut self, from: NodeId, to: NodeId) -> Option<NodeId> {
        self.asked_about_links = true;
        let mut links = LinkGraph::new(MOST_NODES);
        for (a, b) in self.network.live_links() {
            links.set(a, b, Reach::Decodes);
        }
        links.first_hops(from).get(&to).copied()
    }
}

impl<'a> Machines<'a> {
    #[inline]
    pub(in crate::search::verify) fn react(
        &mut self,
        at: Occasion,
        stimulus: Stimulus,
    ) -> Reactions<'a> {
        let question = match stimulus {
            Stimulus::Boot { restart, member } => {
                (Subject::Boot, u32::from(restart) << 1 | u32::from(member))
            }
            Stimulus::Crash => (Subject::Crash, 0),
            Stimulus::Membership(joins) => (Subject::Membership, joins.into()),
            Stimulus::Send(packet) => (Subject::Send, self.packets.number(&packet)),
            Stimulus::Flight(copy) if copy.failed() => (Subject::Failed, copy.frame().index()),
            Stimulus::Flight(copy) => (Subject::Frame, copy.frame().index()),
            Stimulus::Timer(place) => (Subject::Timer, place as u32),
        };
        self.recall(at, question, |machines| Some(machines.try_every_draw(at, stimulus)))
            .expect("a step has a reaction")
    }

    fn try_every_draw(&mut self, at: Occasion, stimulus: Stimulus) -> Several {
        let (mut found, mut script) = (Several::new(), Vec::new());
        loop {
            let mut choices = Choices {
                network: at.network,
                script: &mut script,
                draws: Vec::new(),
                asked_about_links: false,
            };
            let (effects, after) =
                match catch(|| (self.run(at, stimulus, &mut choices), self.views_of(at.node))) {
                    Ok((mut effects, _)) => {
                        effects.extend(self.kept(at.node, stimulus).map(Effect::Keep));
                        (effects, self.save(at.node))
                    }
                    Err(_) => (vec![Effect::Panic], at.saved),
                };
            self.asked_about_links |= choices.asked_about_links;
            let effects = self.tables.effects.intern(&effects.into());
            let same = |&known: &Reaction| {
                known.after == after && self.tables.deed(known).effects == effects
            };
            if !found.iter().any(same) {
                let draws = choices.draws.into();
                let deed = self.tables.deeds.intern(&Deed { effects, draws, ..Deed::default() });
                found.push(Reaction { after, deed });
            }
            // Counts in binary through the choices that were made.
            while script.pop_if(|unusual| *unusual).is_some() {}
            let Some(last) = script.last_mut() else { return found };
            *last = true;
        }
    }

    /// The packet that a node has just been given, if it holds it.
    fn kept(&self, node: NodeId, stimulus: Stimulus) -> Option<PacketId> {
        let packet = match stimulus {
            Stimulus::Send(packet) => packet,
            Stimulus::Flight(copy) => self.tables.frame(copy.frame()).packet?,
            _ => return None,
        };
        self.fleet.holds(node, packet.id).then_some(packet.id)
    }

    /// A frame leaves the radio as soon as it is sent, so that notice belongs to the same step.
    fn run(&mut self, at: Occasion, stimulus: Stimulus, choices: &mut Choices<'_>) -> Vec<Effect> {
        let mut inputs: SmallVec<[Input; 2]> = smallvec![match stimulus {
            Stimulus::Boot { restart: false, .. } => Input::Start,
            Stimulus::Boot { restart: true, .. } => Input::Restart,
            Stimulus::Crash => Input::Crash,
            Stimulus::Membership(true) => Input::Join(Case::GROUP),
            Stimulus::Membership(false) => Input::Leave(Case::GROUP),
            Stimulus::Send(packet) => Input::Send(packet),
            Stimulus::Flight(copy) => match *self.tables.frame(copy.frame()) {
                Frame { to: Some(to), message, .. } if copy.failed() => {
                    Input::UnicastFailed { to, message }
                }
                Frame { from, to, message, .. } => Input::Frame { from, to, message },
            },
            Stimulus::Timer(place) => Input::Timer(place),
        }];
        inputs.extend(
            matches!(stimulus, Stimulus::Boot { member: true, .. })
                .then_some(Input::Join(Case::GROUP)),
        );
        self.load(at.node, at.saved);
        let (mut effects, done, mut next) = (Vec::new(), &mut self.done, 0);
        while let Some(&input) = inputs.get(next).filter(|_| effects.len() <= MOST_FLIGHTS) {
            next += 1;
            self.fleet.step((at.node, at.now), &input, choices, done);
            effects.extend(done.deliveries.iter().map(|(_, packet)| Effect::Deliver(packet)));
            for action in done.actions.drain(..) {
                let Action::Send(sent) = action else { continue };
                let (message, hash) = self.fleet.intern(sent.message);
                let (from, to) = (at.node, sent.how.to);
                let frame =
                    Frame { message, from, to, kind: sent.kind.into(), packet: sent.packet };
                let index = self.tables.frames.intern(&frame);
                effects.push(Effect::Send(FrameId::new(index, from, hash_of((hash, to)))));
                inputs.extend(sent.how.notify.then_some(Input::Transmitted(message)));
            }
        }
        effects
    }
}
