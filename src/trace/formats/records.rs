//! What the readers collect, from one file or a folder of them, and how it becomes a trace.

use crate::base::{InputError, NodeId, Span, Time};
use crate::trace::contacts::{self, Contact};
use crate::trace::limits::MOST_RECORDS;
use crate::trace::samples::Fix;
use crate::trace::{DateOrder, Options};

use super::positions::{self, Source};
use super::roll::Roll;
use super::warnings::Warnings;
use super::{Content, Trace};

/// SocioPatterns badges report every 20 s.
const SLOT: Span = Span::from_secs(20);

pub(super) struct Records<'a> {
    pub(super) options: &'a Options,
    /// The name for a node that has a file to itself.
    pub(super) stem: String,
    pub(super) in_folder: bool,
    /// The line that is being read.
    pub(super) line: usize,
    pub(super) dates: Option<DateOrder>,
    pub(super) roll: Roll,
    pub(super) warnings: Warnings,
    /// What kind of positions these are, unless they are contacts.
    pub(super) source: Option<Source>,
    /// Whether the format tells who heard whom.
    pub(super) has_direction: bool,
    /// Times that belong to the trace though no node has a record at them.
    pub(super) ends: Option<[Time; 2]>,
    pub(super) fixes: Vec<Vec<Fix>>,
    contacts: Vec<Contact>,
    has_slots: bool,
    count: usize,
}

impl<'a> Records<'a> {
    pub(super) fn new(options: &'a Options) -> Records<'a> {
        Records {
            options,
            stem: "0".into(),
            in_folder: false,
            line: 0,
            dates: options.dates,
            roll: Roll::default(),
            warnings: Warnings::default(),
            source: None,
            has_direction: false,
            ends: None,
            fixes: Vec::new(),
            contacts: Vec::new(),
            has_slots: false,
            count: 0,
        }
    }

    pub(super) fn note(&mut self, message: &'static str) {
        self.warnings.note(self.line, message);
    }

    pub(super) fn count(&mut self) -> Result<(), InputError> {
        self.count += 1;
        match self.count > MOST_RECORDS {
            true => Err(InputError::new(format!(
                "more than the limit of {MOST_RECORDS} positions or contacts"
            ))),
            false => Ok(()),
        }
    }

    /// Says what the file's positions are. All files of a folder must agree.
    pub(super) fn expect(&mut self, source: Source) -> Result<(), InputError> {
        match *self.source.get_or_insert(source) == source {
            true => Ok(()),
            false => {
                Err(InputError::new("this file has another kind of positions than those before it"))
            }
        }
    }

    /// Makes the trace reach at least to `at`.
    pub(super) fn cover(&mut self, at: Time) {
        let [start, end] = self.ends.unwrap_or([at; 2]);
        self.ends = Some([start.min(at), end.max(at)]);
    }

    /// Adds a position: `[x, y]` in metres, or `[latitude, longitude]`.
    pub(super) fn fix(
        &mut self,
        node: NodeId,
        at: Time,
        point: [f64; 2],
    ) -> Result<&mut Fix, InputError> {
        self.count()?;
        if self.fixes.len() <= node.index() {
            self.fixes.resize_with(node.index() + 1, Vec::new);
        }
        let fixes = &mut self.fixes[node.index()];
        fixes.push(Fix { at, point, after_gap: false });
        Ok(fixes.last_mut().expect("one was just added"))
    }

    /// The two ends of a contact, unless they are one node.
    pub(super) fn pair(&mut self, from: &str, to: &str) -> Result<Option<[NodeId; 2]>, InputError> {
        if from == to && !from.is_empty() {
            self.note("a node's contact with itself is ignored");
            return Ok(None);
        }
        Ok(Some([self.roll.enrol(from)?, self.roll.enrol(to)?]))
    }

    /// Adds a contact in which the second node hears the first.
    pub(super) fn link(
        &mut self,
        [from, to]: [NodeId; 2],
        start: Time,
        end: Time,
    ) -> Result<(), InputError> {
        if end < start {
            return Err(InputError::new(format!(
                "the contact ends at {end}, before it starts at {start}"
            )));
        }
        self.count()?;
        self.contacts.push(Contact { from, to, start, end });
        Ok(())
    }

    pub(super) fn contact(
        &mut self,
        from: &str,
        to: &str,
        start: Time,
        end: Time,
    ) -> Result<(), InputError> {
        self.pair(from, to)?.map_or(Ok(()), |pair| self.link(pair, start, end))
    }

    /// Adds a contact that lasted for one slot, up to `end`.
    pub(super) fn slot(&mut self, from: &str, to: &str, end: Time) -> Result<(), InputError> {
        self.has_slots = true;
        self.contact(from, to, end - self.options.slot.unwrap_or(SLOT), end)
    }

    pub(super) fn finish(self, format: &'static str) -> Result<Trace, InputError> {
        if !self.has_slots {
            self.options
                .refuse(&["slot"], "a trace that does not list contacts by one time each")?;
        }
        match self.source {
            Some(_) if !self.contacts.is_empty() => {
                Err(InputError::new("some files hold positions and others contacts"))
            }
            Some(source) => positions::finish(self, source, format),
            None => self.finish_contacts(format),
        }
    }

    fn finish_contacts(self, format: &'static str) -> Result<Trace, InputError> {
        let Records { options, roll, mut contacts, mut warnings, .. } = self;
        options.refuse(&["vanish", "max_gap", "max_speed"], "a trace of contacts")?;
        if !self.has_direction {
            options.refuse(&["directed"], "this trace, whose contacts have no direction")?;
        }
        if contacts.is_empty() {
            return Err(InputError::new("the trace has no contacts"));
        }
        let out_of_step =
            |pair: &&[Contact]| (pair[1].end - pair[0].end).as_nanos() % SLOT.as_nanos() != 0;
        let has_fraction = |contact: &Contact| contact.end.as_nanos() % 1_000_000_000 != 0;
        let irregular = || {
            contacts.iter().any(has_fraction)
                || 2 * contacts.windows(2).filter(out_of_step).count() > contacts.len()
        };
        if self.has_slots && options.slot.is_none() && irregular() {
            warnings.add(format!(
                "the times do not come in steps of {SLOT}, yet each line is read as a contact \
                 during the {SLOT} up to its time (change with --set topology.slot)"
            ));
        }

        let chosen = roll.chosen(options)?;
        contacts.retain(|contact| chosen[contact.from.index()] && chosen[contact.to.index()]);
        let mut kept = roll.named(options);
        for contact in &contacts {
            (kept[contact.from.index()], kept[contact.to.index()]) = (true, true);
        }
        let (names, ids) = roll.close(&kept);
        let directed = options.directed == Some(true);
        for contact in &mut contacts {
            let id = |node: NodeId| ids[node.index()].expect("nodes with contacts are kept");
            let renamed = Contact { from: id(contact.from), to: id(contact.to), ..*contact };
            *contact = if directed { renamed } else { renamed.ascending() };
        }
        contacts = contacts::merged(contacts);
        if let Some(least) = options.min_contact {
            contacts
                .iter_mut()
                .for_each(|contact| contact.end = contact.end.max(contact.start + least));
            contacts = contacts::merged(contacts);
        }
        if !directed {
            let count = contacts.len();
            contacts.extend_from_within(..);
            contacts[count..].iter_mut().for_each(|contact| *contact = contact.reversed());
        }

        let start = contacts.iter().map(|contact| contact.start).min();
        let start = start
            .ok_or_else(|| InputError::new("`only` leaves no two nodes that have a contact"))?;
        let end = contacts.iter().map(|contact| contact.end).fold(start, Time::max);
        let warnings = warnings.into_messages();
        Ok(Trace {
            warnings,
            ..Trace::new(format, names, [start, end], Content::Contacts(contacts))
        })
    }
}
