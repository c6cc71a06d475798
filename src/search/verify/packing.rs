//! A state of rest as a few words: the index of its surroundings, and then its nodes.

use super::bounds::{Bounds, MOST_NODES};
use super::memo::{Numbering, hash_of};
use super::state::{Cast, Rest, Setting};
use crate::base::{Span, Time};
use crate::node::{Interner, SavedId};

pub(super) type Packed = [u32; MOST_NODES + 1];

/// All of a state but its nodes.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Surroundings {
    pub(super) setting: Setting,
    now: Time,
    recovering: Span,
    /// The faults spent, if those tell states apart.
    faults: u8,
    /// If its packets are all sent and over: the same with all of them still to send.
    twin: Option<u32>,
}

impl Surroundings {
    #[inline]
    pub(super) fn cast(&self, state: &Packed) -> Cast {
        let nodes = std::array::from_fn(|at| SavedId(state[at + 1]));
        Cast { nodes, now: self.now, recovering: self.recovering }
    }

    /// The state that may stand for this one.
    #[inline]
    pub(super) fn twin(&self, state: &Packed) -> Option<Packed> {
        let mut twin = *state;
        twin[0] = self.twin?;
        Some(twin)
    }
}

#[inline]
pub(super) fn pack(surroundings: u32, cast: &Cast) -> Packed {
    std::array::from_fn(|at| if at == 0 { surroundings } else { cast.nodes[at - 1].0 })
}

/// Most states differ in their first words, so this is quicker than a call to compare memory.
#[inline]
pub(super) fn same(a: &[u32], b: &[u32]) -> bool {
    a.iter().zip(b).all(|(a, b)| a == b)
}

pub(super) fn unpack(all: &Interner<Surroundings>, state: &Packed) -> Rest {
    let surroundings = &all[state[0]];
    Rest { cast: surroundings.cast(state), setting: surroundings.setting.clone() }
}

/// One thread's means of numbering surroundings.
pub(super) struct Packer<'a> {
    surroundings: Numbering<'a, Surroundings>,
    counts_faults: bool,
    /// The packets of a state that stands for its like with none left. 0 if no state does.
    unspent: u8,
}

impl<'a> Packer<'a> {
    pub(super) fn new(bounds: &Bounds, all: &'a Interner<Surroundings>) -> Packer<'a> {
        let covers = bounds.reductions.spent_packets && bounds.gap.is_none();
        Packer {
            surroundings: Numbering::new(all),
            counts_faults: !bounds.reductions.fewest_faults,
            unspent: if covers { bounds.packets } else { 0 },
        }
    }

    pub(super) fn number(&mut self, cast: &Cast, setting: &Setting, faults: u8) -> u32 {
        let (now, recovering) = (cast.now, cast.recovering);
        let key = (setting, now, recovering, if self.counts_faults { faults } else { 0 });
        let (all, unspent) = (self.surroundings.shared, self.unspent);
        let same = |known: &Surroundings| {
            (&known.setting, known.now, known.recovering, known.faults) == key
        };
        self.surroundings.number_like(hash_of(key), same, || {
            let with = |packets_left, twin| Surroundings {
                setting: Setting { packets_left, ..setting.clone() },
                now,
                recovering,
                faults: key.3,
                twin,
            };
            let spent = unspent > 0 && setting.packets_left == 0 && setting.live.is_empty();
            with(setting.packets_left, spent.then(|| all.intern(&with(unspent, None))))
        })
    }
}
