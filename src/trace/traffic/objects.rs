//! The ns-2 objects that a traffic file makes and talks to: the simulator, nodes, agents and
//! applications.

use std::collections::{BTreeMap, BTreeSet};

use super::arithmetic::whole;
use super::sources::{Generator, Shape};
use super::{Fault, Membership, Source, Target, Traffic};
use crate::base::{GroupId, Time, quoted};

const MOST_OBJECTS: usize = 500_000;
/// An address from here up is a group even if nobody joins it. Early ns-2 began its groups here.
const FIRST_GROUP: u32 = 0x8000;
/// What `Node allocaddr` returns first.
const FIRST_ALLOCATED: u32 = 0x8000_0000;
/// `Agent/UDP` splits larger packets unless its own `packetSize_` is raised.
const SEGMENT_BYTES: u32 = 1000;

/// What the first word of a command may name.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Handle {
    Simulator,
    /// A node, or its routing agent.
    Node(u32),
    Object(usize),
}

impl Handle {
    /// The variables that an experiment's main script sets before it reads the file.
    pub(super) fn provided(name: &str) -> Option<Handle> {
        if matches!(name, "ns" | "ns_") {
            return Some(Handle::Simulator);
        }
        let (array, number) = match name.strip_suffix(')') {
            Some(element) => element.split_once('(')?,
            None => name.split_at(name.find(|c: char| c.is_ascii_digit())?),
        };
        let known = ["node", "n", "ragent"].contains(&array.trim_end_matches('_'));
        number.parse().ok().filter(|_| known).map(Handle::Node)
    }

    pub(super) fn text(self) -> String {
        match self {
            Handle::Simulator => "_ns".into(),
            Handle::Node(number) => format!("_node{number}"),
            Handle::Object(index) => format!("_o{index}"),
        }
    }

    pub(super) fn parse(word: &str) -> Option<Handle> {
        let node = || word.strip_prefix("_node")?.parse().ok().map(Handle::Node);
        let object = || word.strip_prefix("_o")?.parse().ok().map(Handle::Object);
        (word == "_ns").then_some(Handle::Simulator).or_else(node).or_else(object)
    }
}

#[derive(Clone, Copy)]
enum Address {
    Peer(usize),
    Number(u32),
}

/// An agent or an application. The `Agent/CBR` of early ns-2 is both.
#[derive(Default)]
struct Object {
    node: Option<u32>,
    address: Option<Address>,
    /// `dst_`, which counts only where nothing else names a destination.
    old_address: Option<Address>,
    segment_bytes: Option<u32>,
    agent: Option<usize>,
    generator: Option<Generator>,
    /// Which source it is while it runs.
    running: Option<usize>,
    /// How many packets it sent before it was last stopped.
    sent: u64,
}

#[derive(Default)]
pub(super) struct Objects {
    pub(super) now: Time,
    /// The place in the file of the scheduled command that is being read.
    pub(super) serial: usize,
    all: Vec<Object>,
    allocated: u32,
    sources: Vec<(usize, Source)>,
    memberships: Vec<Membership>,
    /// The first line of each kind of oddity.
    oddities: BTreeMap<String, usize>,
}

fn address(word: &str) -> Result<u32, Fault> {
    // ns-2 keeps addresses in signed integers, so the upper half may be written either way.
    whole("an address", word, i32::MIN.into(), u32::MAX.into()).map(|number| number as u32)
}

/// Whether a verb joins or leaves a group. Each add-on has a prefix of its own.
fn membership_verb(verb: &str) -> Option<bool> {
    let verb = verb.to_ascii_lowercase();
    let verb = verb.strip_suffix("group").unwrap_or(&verb).trim_end_matches(['-', '_']);
    [("join", true), ("leave", false)]
        .iter()
        .find(|(end, _)| verb.ends_with(end))
        .map(|found| found.1)
}

impl Objects {
    pub(super) fn obey(&mut self, words: &[&str], line: usize) -> Result<String, Fault> {
        if let (Some(subject), [_, verb, .., group]) = (Handle::parse(words[0]), words)
            && let Some(joins) = membership_verb(verb)
        {
            let node = match subject {
                Handle::Object(_) => self.home(self.object(words[0])?)?,
                _ => self.node(words[0])?,
            };
            let group = GroupId(address(group)?);
            self.memberships.push(Membership { line, at: self.now, node, group, joins });
            return Ok(String::new());
        }
        match (Handle::parse(words[0]), words) {
            (None, ["new", class]) => return Ok(Handle::Object(self.create(class)?).text()),
            (None, ["Simulator", "instance"]) => return Ok(Handle::Simulator.text()),
            (None, ["Node", "allocaddr"]) => {
                self.allocated += 1;
                return Ok((FIRST_ALLOCATED + self.allocated - 1).to_string());
            }
            (Some(Handle::Simulator), [_, "now"]) => return Ok(self.now.as_secs_f64().to_string()),
            (Some(Handle::Simulator), [_, "attach-agent", node, agent])
            | (Some(Handle::Node(_)), [node, "attach", agent] | [node, "attach", agent, _]) => {
                let agent = self.object(agent)?;
                self.all[agent].node = Some(self.node(node)?);
            }
            (Some(Handle::Simulator), [_, "connect", a, b]) => {
                self.connect(self.object(a)?, self.object(b)?)
            }
            (Some(Handle::Simulator), [_, "create-connection", kind, from, _, to, _]) => {
                let (source, sink) =
                    (self.create(&format!("Agent/{kind}"))?, self.create("Agent/Null")?);
                (self.all[source].node, self.all[sink].node) =
                    (Some(self.node(from)?), Some(self.node(to)?));
                self.connect(source, sink);
                return Ok(Handle::Object(source).text());
            }
            (Some(Handle::Simulator), [_, "halt"]) => {
                self.note(
                    line,
                    "`halt` is not obeyed: the scenario's `duration` ends a run".into(),
                );
            }
            // These only tidy up, or decorate an animation.
            (Some(Handle::Simulator), [_, "trace-annotate" | "color" | "flush-trace", ..])
            | (
                Some(Handle::Node(_)),
                [_, "reset" | "label" | "color" | "add-mark" | "delete-mark", ..],
            ) => {}
            (Some(Handle::Node(_)), [node, "set", "ragent_"] | [node, "agent", "255"]) => {
                return Ok((*node).into());
            }
            (Some(Handle::Node(number)), [_, "id" | "node-addr"]) => return Ok(number.to_string()),
            (Some(Handle::Node(_)), [_, "setdest", ..] | [_, "set", "X_" | "Y_" | "Z_", _]) => {
                let help = "give movement with --trace, and traffic in a file of its own";
                return Err(Fault::new("this is movement, not traffic").help(help));
            }
            (Some(Handle::Object(_)), [subject, command @ ..]) => {
                return self.tell(self.object(subject)?, command, line);
            }
            _ => return Err(unknown(words.get(usize::from(Handle::parse(words[0]).is_some())))),
        }
        Ok(String::new())
    }

    fn tell(&mut self, index: usize, command: &[&str], line: usize) -> Result<String, Fault> {
        match *command {
            ["attach-agent", agent] => self.all[index].agent = Some(self.object(agent)?),
            ["attach-app", class] => {
                let application = self.create(&format!("Application/{class}"))?;
                self.all[application].agent = Some(index);
                return Ok(Handle::Object(application).text());
            }
            ["set", key, value] => {
                let was_running = self.stop(index);
                self.set(index, key, value, line)?;
                if was_running {
                    self.start(index, line)?;
                }
            }
            ["start"] => {
                self.stop(index);
                self.start(index, line)?;
            }
            ["stop"] => _ = self.stop(index),
            _ => return Err(unknown(command.first())),
        }
        Ok(String::new())
    }

    fn create(&mut self, class: &str) -> Result<usize, Fault> {
        let mut object = Object::default();
        match class {
            "Agent/UDP" | "Agent/Null" | "Agent/LossMonitor" => {}
            "Application/Traffic/CBR" => object.generator = Some(Generator::new(Shape::Constant)),
            "Application/Traffic/Exponential" => {
                object.generator = Some(Generator::new(Shape::OnOff))
            }
            "Agent/CBR" => {
                object.generator = Some(Generator::new(Shape::Periodic));
                object.agent = Some(self.all.len());
            }
            _ => {
                let help = "the sources that can be replayed are CBR and Exponential, over UDP";
                return Err(Fault::new(format!("{} is not supported", quoted(class))).help(help));
            }
        }
        if self.all.len() == MOST_OBJECTS {
            return Err(Fault::new(format!(
                "more than the limit of {MOST_OBJECTS} agents and applications"
            )));
        }
        self.all.push(object);
        Ok(self.all.len() - 1)
    }

    fn object(&self, word: &str) -> Result<usize, Fault> {
        match Handle::parse(word) {
            Some(Handle::Object(index)) if index < self.all.len() => Ok(index),
            _ => Err(Fault::new(format!(
                "expected an agent or an application, not {}",
                quoted(word)
            ))),
        }
    }

    fn node(&self, word: &str) -> Result<u32, Fault> {
        match Handle::parse(word) {
            Some(Handle::Node(number)) => Ok(number),
            _ => {
                Err(Fault::new(format!("expected a node such as $node_(0), not {}", quoted(word))))
            }
        }
    }

    fn home(&self, agent: usize) -> Result<u32, Fault> {
        self.all[agent].node.ok_or_else(|| {
            Fault::new("an agent is on no node").help("add `$ns_ attach-agent NODE AGENT`")
        })
    }

    fn connect(&mut self, a: usize, b: usize) {
        self.all[a].address = Some(Address::Peer(b));
        self.all[b].address = Some(Address::Peer(a));
    }

    fn set(&mut self, index: usize, key: &str, value: &str, line: usize) -> Result<(), Fault> {
        let object = &mut self.all[index];
        let mut known = true;
        match (key, &mut object.generator) {
            ("dst_addr_", _) => object.address = Some(Address::Number(address(value)?)),
            ("dst_", _) => object.old_address = Some(Address::Number(address(value)?)),
            ("dst_port_" | "fid_" | "class_" | "prio_" | "type_", _) => {}
            (_, Some(generator)) => known = generator.set(key, value)?,
            ("packetSize_", None) => {
                object.segment_bytes = Some(whole("a size", value, 0, u32::MAX.into())? as u32);
            }
            _ => known = false,
        }
        if !known {
            self.note(line, format!("setting {} has no effect", quoted(key)));
        }
        Ok(())
    }

    fn start(&mut self, index: usize, line: usize) -> Result<(), Fault> {
        let object = &self.all[index];
        let generator = object.generator.as_ref();
        let generator =
            generator.ok_or_else(|| Fault::new("only a traffic source can be started"))?;
        let carrier = object.agent.ok_or_else(|| {
            Fault::new("the source has no agent").help("add `SOURCE attach-agent AGENT`")
        })?;
        let agent = &self.all[carrier];
        let target =
            match agent.address.or(agent.old_address).or(object.address).or(object.old_address) {
                Some(Address::Peer(sink)) => Target::Node(self.home(sink)?),
                Some(Address::Number(u32::MAX)) => Target::Broadcast,
                Some(Address::Number(number)) => Target::Group(GroupId(number)),
                None => {
                    let help = "set its agent's `dst_addr_`, or add `$ns_ connect AGENT SINK`";
                    return Err(Fault::new("the source has no destination").help(help));
                }
            };
        let mut source = generator.source(line, self.home(carrier)?, target, self.now)?;
        source.most_packets = source.most_packets.map(|most| most.saturating_sub(object.sent));
        if carrier != index && source.bytes > agent.segment_bytes.unwrap_or(SEGMENT_BYTES) {
            self.note(
                line,
                "ns-2's UDP agent would split these packets; here each is sent whole".into(),
            );
        }
        self.all[index].running = Some(self.sources.len());
        self.sources.push((self.serial, source));
        Ok(())
    }

    /// Returns whether it was running.
    fn stop(&mut self, index: usize) -> bool {
        let object = &mut self.all[index];
        let Some(running) = object.running.take() else { return false };
        let (_, source) = &mut self.sources[running];
        source.stop = Some(self.now);
        let packets = ((self.now - source.start).as_secs_f64() / source.interval).ceil();
        object.sent = object.sent.saturating_add(packets as u64);
        true
    }

    fn note(&mut self, line: usize, oddity: String) {
        self.oddities.entry(oddity).or_insert(line);
    }

    pub(super) fn finish(mut self, start: Time) -> Result<Traffic, Fault> {
        if self.sources.is_empty() && self.memberships.is_empty() {
            return Err(Fault::new("the file starts no source and joins no group"));
        }
        let joined: BTreeSet<_> = self.memberships.iter().map(|change| change.group).collect();
        self.sources.retain(|(_, source)| source.stop != Some(source.start));
        self.sources.sort_by_key(|&(serial, _)| serial);
        let mut sources: Vec<Source> = self.sources.into_iter().map(|(_, source)| source).collect();
        for source in &mut sources {
            if let Target::Group(group) = source.target
                && group.0 < FIRST_GROUP
                && !joined.contains(&group)
            {
                source.target = Target::Node(group.0);
            }
        }
        let warnings = self.oddities.iter().map(|(oddity, line)| format!("line {line}: {oddity}"));
        Ok(Traffic {
            sources,
            memberships: self.memberships,
            start,
            end: self.now,
            warnings: warnings.collect(),
        })
    }
}

fn unknown(verb: Option<&&str>) -> Fault {
    Fault::new(format!(
        "{} is not a traffic command, or has the wrong arguments",
        quoted(verb.unwrap_or(&""))
    ))
    .help("the Tcl is read, not executed: keep only the sources, joins and leaves in this file")
}
