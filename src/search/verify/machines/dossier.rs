//! What is known of each saved node.
//!
//! The search spends most of its time waiting for memory, and asks the same few questions of most
//! nodes. So the first answers lie with the node's views and deadline, where one fetch brings them all.

use std::hint::select_unpredictable;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};

use super::{Machines, Words, join};
use crate::base::{NodeId, Time};
use crate::node::SavedId;

/// With this many answers, a dossier and its place on the shelf take up 128 bytes.
const SLOTS: usize = 7;

/// A slot that is free, and one whose answer is being written. No question has these numbers.
const FREE: u32 = 0;
const CLAIMED: u32 = u32::MAX;

#[derive(Debug)]
pub(in crate::search::verify) struct Dossier {
    /// An index into `views`.
    pub(in crate::search::verify) views: u32,
    pub(in crate::search::verify) deadline: Time,
    /// How many timers share that deadline.
    pub(in crate::search::verify) due: u32,
    /// Slots are filled in order, and never change.
    questions: [AtomicU32; SLOTS],
    answers: [AtomicU64; SLOTS],
    /// What tidying makes of it, while packets live and when all are over. Its bits are inverted,
    /// so that 0 stands for unknown.
    pub(super) tidied: [AtomicU64; 2],
}

#[derive(Clone, Copy)]
pub(super) enum Subject {
    Boot = 1,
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

/// What is asked of which node, with all its details.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Question(u32);

impl Dossier {
    pub(super) fn new(views: u32, deadline: Time, due: u32) -> Dossier {
        let (questions, answers, tidied) = Default::default();
        Dossier { views, deadline, due, questions, answers, tidied }
    }

    /// The answer, or else whether all slots are taken.
    #[inline]
    fn answer(&self, Question(number): Question) -> Result<u64, bool> {
        let (mut found, mut known) = (SLOTS, FREE);
        for (at, question) in self.questions.iter().enumerate() {
            known = question.load(Acquire);
            found = select_unpredictable(known == number, at, found);
        }
        self.answers.get(found).map(|answer| answer.load(Relaxed)).ok_or(known != FREE)
    }

    /// Returns whether there was room. Two threads may each note the same answer.
    fn note(&self, Question(number): Question, answer: u64) -> bool {
        let claim = |slot: &AtomicU32| {
            slot.load(Relaxed) == FREE
                && slot.compare_exchange(FREE, CLAIMED, Relaxed, Relaxed).is_ok()
        };
        let Some(at) = self.questions.iter().position(claim) else { return false };
        self.answers[at].store(answer, Relaxed);
        self.questions[at].store(number, Release);
        true
    }
}

#[inline]
fn key(saved: SavedId, Question(number): Question) -> u64 {
    join([number, saved.0])
}

impl Machines<'_> {
    /// Common questions are their own numbers. The others are counted, with the highest bit set.
    #[inline]
    pub(super) fn question(
        &mut self,
        node: NodeId,
        subject: Subject,
        details: [u32; 2],
    ) -> Question {
        let topic = (subject as u32) << 3 | node.0;
        Question(match details {
            [small @ ..0x100_0000, 0] => topic << 24 | small,
            _ => self.count_question([topic, details[0], details[1]]),
        })
    }

    #[inline(never)]
    fn count_question(&mut self, question: [u32; 3]) -> u32 {
        1 << 31 | self.questions.number(&Words(question))
    }

    #[inline]
    pub(super) fn look_up(&mut self, saved: SavedId, question: Question) -> Option<u64> {
        match self.tables.dossier(saved).answer(question) {
            Ok(answer) => Some(answer),
            Err(true) => self.overflow.get(&key(saved, question)),
            Err(false) => None,
        }
    }

    pub(super) fn note(&mut self, saved: SavedId, question: Question, answer: u64) -> u64 {
        if !self.tables.dossier(saved).note(question, answer) {
            self.overflow.insert(key(saved, question), answer);
        }
        answer
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_fill_the_slots_with_their_own_answers() {
        let dossier = Dossier::new(0, Time::NEVER, 0);
        assert_eq!(dossier.answer(Question(1)), Err(false));
        let fill = |first: u32| {
            let noted = |&number: &u32| dossier.note(Question(number), u64::from(number) << 40);
            Vec::from_iter((first..first + 9).filter(noted))
        };
        let noted = std::thread::scope(|scope| {
            let other = scope.spawn(|| fill(10));
            [fill(1), other.join().unwrap()].concat()
        });
        assert_eq!(noted.len(), SLOTS);
        for number in 1..20 {
            let expected = noted.contains(&number).then_some(u64::from(number) << 40).ok_or(true);
            assert_eq!(dossier.answer(Question(number)), expected);
        }
    }
}
