//! The successors of a stored state: every way in which the next instant can play out.

mod rounds;
mod scratch;
mod steps;

pub(super) use self::scratch::Scratch;
use super::bounds::Order;
use super::state::{Busy, Choice, MOST_FLIGHTS, Move, Nodes, Passage, Rest, Stream, bit, each};
use super::system::{System, TAIL};
use crate::base::{NodeId, Span, Time};
use crate::search::player::LONGEST_CHAIN;

/// How many states within instants pass between two looks at the budget.
const STRIDE: u32 = 1 << 15;

/// Where a passage ends.
#[derive(Debug)]
pub(super) enum Arrival<'r> {
    Rest(&'r Rest, &'r Passage),
    /// This `always` property fails.
    Broken(usize),
    /// The instant goes on without end.
    Storm,
    Crowded,
}

/// Is told of each arrival, with the faults and the moves on the way. It returns false to stop.
/// The moves to a state of rest are complete only if it has asked to [`trace`](System::trace).
pub(super) trait Visitor {
    fn arrive(&mut self, arrival: Arrival<'_>, faults: u8, trail: &[Choice]) -> bool;

    /// Is called now and then, with the bytes that the present instant has taken up.
    fn carry_on(&mut self, _bytes: usize) -> bool {
        true
    }
}

impl<F: FnMut(Arrival<'_>, u8, &[Choice]) -> bool> Visitor for F {
    fn arrive(&mut self, arrival: Arrival<'_>, faults: u8, trail: &[Choice]) -> bool {
        self(arrival, faults, trail)
    }
}

/// A state to expand, and whether it is an origin: one whose nodes have yet to start.
pub(super) type Source<'r> = (&'r Rest, bool);

impl System<'_> {
    /// Tells `visitor` of every successor, of some more than once.
    pub(super) fn expand(
        &mut self,
        source: Source<'_>,
        allowance: u8,
        scratch: &mut Scratch,
        visitor: &mut dyn Visitor,
    ) {
        let whole_rounds =
            self.bounds.reductions.whole_rounds && self.bounds.order == Order::Rounds;
        if !whole_rounds || !Walk::new(self, (allowance, true), scratch, visitor).run(source) {
            self.trace(source, allowance, scratch, visitor);
        }
    }

    /// Like [`expand`](Self::expand), but one move at a time.
    pub(super) fn trace(
        &mut self,
        source: Source<'_>,
        allowance: u8,
        scratch: &mut Scratch,
        visitor: &mut dyn Visitor,
    ) {
        Walk::new(self, (allowance, false), scratch, visitor).run(source);
    }

    /// The nodes that have a timer due.
    #[inline]
    fn due(&self, rest: &Rest) -> Nodes {
        let due = |saved| self.tables.summary(saved).deadline <= rest.setting.now;
        let nodes = rest.nodes[..self.bounds.nodes].iter().enumerate();
        nodes.fold(0, |all, (at, &saved)| all | Nodes::from(due(saved)) << at)
    }
}

struct Walk<'w, 'a> {
    system: &'w mut System<'a>,
    scratch: &'w mut Scratch,
    visitor: &'w mut dyn Visitor,
    /// The faults that may still occur.
    allowance: u8,
    whole_rounds: bool,
    /// Whether some node has had a choice. Its alternatives often lead to the same state.
    forked: bool,
    /// The state from which a packet has just been sent.
    before_packet: Option<&'w Rest>,
    stopped: bool,
    /// Whether it stopped at something that only single moves can show.
    gave_up: bool,
}

impl<'w, 'a> Walk<'w, 'a> {
    fn new(
        system: &'w mut System<'a>,
        (allowance, whole_rounds): (u8, bool),
        scratch: &'w mut Scratch,
        visitor: &'w mut dyn Visitor,
    ) -> Walk<'w, 'a> {
        scratch.forget();
        let (forked, before_packet, stopped, gave_up) = (false, None, false, false);
        Walk {
            system,
            scratch,
            visitor,
            allowance,
            whole_rounds,
            forked,
            before_packet,
            stopped,
            gave_up,
        }
    }

    /// Returns false if it gave up.
    fn run(mut self, (rest, origin): Source<'w>) -> bool {
        let busy = self.system.rouse(rest.clone());
        self.system.broken = None;
        match origin {
            true => self.branch(&busy, Move::Start(NodeId(0))),
            false => self.leave(rest, &busy),
        }
        !self.gave_up
    }

    /// From a stored state: time passes, something befalls the network, or a packet is sent.
    fn leave(&mut self, rest: &'w Rest, busy: &Busy) {
        let (system, setting) = (&*self.system, &rest.setting);
        let nodes = &rest.nodes[..system.bounds.nodes];
        let timers = nodes.iter().map(|&saved| system.tables.summary(saved).deadline);
        let recovery = (setting.recovering > Span::ZERO).then_some(setting.recovering);
        let others = recovery.into_iter().chain(setting.stream.map(|stream| stream.next_in));
        let next = timers.chain(others.map(|wait| setting.now + wait)).min().unwrap_or(Time::NEVER);
        match next.min(system.end) {
            _ if setting.now == system.end => {}
            // With nothing left to happen, time passes all the same.
            Time::NEVER => self.branch(busy, Move::Wait(TAIL)),
            next => self.branch(busy, Move::Wait(next - setting.now)),
        }
        self.befall(busy);
        if setting.packets_left > 0 && setting.stream.is_none() {
            self.before_packet = self.system.bounds.reductions.idle_packets.then_some(rest);
            for (from, to) in self.system.senders(setting.network.up) {
                self.forked = false;
                self.branch(busy, Move::Send { from, to });
            }
        }
    }

    /// Whether another fault may occur.
    #[inline]
    fn faulty(&self, busy: &Busy) -> bool {
        busy.faults < self.allowance && busy.rest.setting.now <= self.system.horizon
    }

    /// Every fault but a loss, and every restart.
    #[inline]
    fn befall(&mut self, busy: &Busy) {
        let (everyone, up) = (self.system.everyone, busy.rest.setting.network.up);
        if up != everyone && busy.rest.setting.now <= self.system.horizon {
            each(everyone & !up).for_each(|node| self.branch(busy, Move::Restart(node)));
        }
        if self.faulty(busy) {
            self.inflict(busy);
        }
    }

    fn inflict(&mut self, busy: &Busy) {
        let (kinds, everyone) = (self.system.bounds.kinds, self.system.everyone);
        for node in each(everyone) {
            let up = busy.rest.setting.network.up & bit(node) != 0;
            if up && kinds.membership && !self.system.unicast {
                self.branch(busy, Move::Membership(node));
            }
            if up && kinds.crash {
                self.branch(busy, Move::Crash(node));
            }
            for to in each(everyone & !bit(node)) {
                if kinds.link && node < to {
                    self.branch(busy, Move::Link { from: node, to, one_way: false });
                }
                if kinds.one_way {
                    self.branch(busy, Move::Link { from: node, to, one_way: true });
                }
            }
        }
    }

    /// Makes a move, once for each reaction that it can meet with, and goes on from there.
    fn branch(&mut self, busy: &Busy, step: Move) {
        let reactions = self.system.reactions(&busy.rest, step);
        let variants = reactions.map_or(1, |(_, reactions)| reactions.len());
        self.forked |= variants > 1;
        for variant in 0..variants {
            if self.stopped {
                return;
            }
            let mut next = self.scratch.copy(busy);
            self.system.apply(&mut next, step, reactions.map(|(node, all)| (node, all[variant])));
            self.scratch.trail.push((step, variant));
            match (self.system.broken.take(), step) {
                (Some(property), _) => self.fail(Arrival::Broken(property), next.faults),
                (None, Move::Start(NodeId(node)))
                    if node as usize + 1 < self.system.bounds.nodes =>
                {
                    self.branch(&next, Move::Start(NodeId(node + 1)));
                }
                (None, _) => {
                    if matches!(step, Move::Deliver(_) | Move::Lose(_) | Move::Timer(..)) {
                        next.mid_round = self.system.bounds.order == Order::Rounds;
                        next.clock += u16::from(!next.mid_round || self.rearmed(step, busy, &next));
                    }
                    let due = self.system.due(&next.rest);
                    self.proceed(&mut next, due);
                }
            }
            self.scratch.trail.pop();
            self.scratch.give_back(next);
        }
    }

    fn report(&mut self, arrival: Arrival<'_>, faults: u8) {
        self.stopped |= !self.visitor.arrive(arrival, faults, &self.scratch.trail);
    }

    /// A flaw must come with every move that leads to it.
    fn fail(&mut self, flaw: Arrival<'_>, faults: u8) {
        match self.whole_rounds {
            true => self.give_up(),
            false => self.report(flaw, faults),
        }
    }

    fn give_up(&mut self) {
        (self.stopped, self.gave_up) = (true, true);
    }

    /// Goes on from a state in which these nodes have timers `due`, and uses the state up.
    fn proceed(&mut self, busy: &mut Busy, due: Nodes) {
        self.scratch.passed = self.scratch.passed.wrapping_add(1);
        if self.scratch.passed.is_multiple_of(STRIDE) {
            self.stopped |= !self.visitor.carry_on(self.scratch.bytes());
        }
        match busy.flights.first() {
            None if due == 0 => return self.come_to_rest(busy),
            Some(first) if first.later() && (due == 0 || !busy.mid_round) => {
                busy.flights.iter_mut().for_each(|flight| *flight = flight.current());
                (busy.mid_round, busy.clock) = (false, busy.clock + 1);
            }
            _ => {}
        }
        let longest = match self.system.bounds.order {
            Order::Rounds => LONGEST_CHAIN as u16,
            Order::Any => 4 * LONGEST_CHAIN as u16,
        };
        if busy.clock > longest || self.scratch.trail.len() > 12 * LONGEST_CHAIN as usize {
            self.fail(Arrival::Storm, busy.faults);
        } else if busy.flights.len() > MOST_FLIGHTS {
            self.fail(Arrival::Crowded, busy.faults);
        } else if self.whole_rounds && !busy.mid_round && !self.watched(busy) {
            self.take_round(busy, due);
        } else {
            self.take_step(busy, due);
        }
    }

    /// Whether some property may see in which order any two steps come.
    fn watched(&self, busy: &Busy) -> bool {
        self.system.packets_see_views && !busy.rest.live.is_empty()
    }

    fn come_to_rest(&mut self, busy: &mut Busy) {
        if let Some(Stream { from, to, next_in: Span::ZERO, .. }) = busy.rest.setting.stream {
            busy.mid_round = false;
            return self.branch(busy, Move::Send { from, to });
        }
        let Busy { rest, passage, faults, .. } = busy;
        if let Some(gap) = self.system.sequence_gap {
            let nodes = &mut rest.nodes[..self.system.bounds.nodes];
            self.system.machines.normalise(nodes, gap, rest.live.is_empty());
        }
        let unchanged = |before: &&Rest| {
            let (was, is) = (&before.setting, &rest.setting);
            (&before.nodes, was.network, was.recovering, &before.live)
                == (&rest.nodes, is.network, is.recovering, &rest.live)
        };
        // Whatever can follow an idle packet could follow without it. Only what it showed counts.
        let rest = self.before_packet.filter(unchanged).unwrap_or(rest);
        self.report(Arrival::Rest(rest, passage), *faults);
    }
}
