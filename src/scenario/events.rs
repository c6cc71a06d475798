//! The `[[event]]` tables.

use super::{Event, Field, Happening};
use crate::base::{GroupId, InputError, NodeId, NodeNames};

/// What an event acts on, and how.
#[derive(Clone, Copy)]
enum Verb {
    Membership(fn(NodeId, GroupId) -> Happening),
    Node(fn(NodeId) -> Happening),
    Link(fn(NodeId, NodeId) -> Happening),
}

const VERBS: [(&str, Verb); 6] = [
    ("join", Verb::Membership(Happening::Join)),
    ("leave", Verb::Membership(Happening::Leave)),
    ("crash", Verb::Node(Happening::Crash)),
    ("restart", Verb::Node(Happening::Restart)),
    ("link-down", Verb::Link(Happening::LinkDown)),
    ("link-up", Verb::Link(Happening::LinkUp)),
];

const OPERANDS: [&str; 4] = ["node", "group", "link", "one_way"];

/// The events of a `[[event]]` list, in order of time and then of the file.
pub(super) fn read(list: &Field<'_>, names: &NodeNames) -> Result<Vec<Event>, InputError> {
    let mut events = Vec::new();
    for table in list.tables()? {
        table.allow(&[&["at", "do"][..], &OPERANDS].concat())?;
        let at = table.get("at").time()?;
        events.extend(happenings(&table, names)?.into_iter().map(|what| Event { at, what }));
    }
    events.sort_by_key(|event| event.at);
    Ok(events)
}

fn happenings(table: &Field<'_>, names: &NodeNames) -> Result<Vec<Happening>, InputError> {
    let verb = table.get("do").choice(&VERBS)?;
    let takes: &[&str] = match verb {
        Verb::Membership(_) => &["node", "group"],
        Verb::Node(_) => &["node"],
        Verb::Link(_) => &["link", "one_way"],
    };
    let stray = OPERANDS.iter().find(|key| !takes.contains(key) && table.get(key).is_given());
    if let Some(key) = stray {
        let (word, takes) = (table.get("do").text()?, takes.join("` and `"));
        return Err(table.get(key).key_error(format!("a {word} takes `{takes}`, not `{key}`")));
    }
    let node = || table.get("node").node(names);
    Ok(match verb {
        Verb::Membership(make) => vec![make(node()?, table.get("group").group()?)],
        Verb::Node(make) => vec![make(node()?)],
        Verb::Link(make) => {
            let [a, b] = table.get("link").link(names)?;
            match table.get("one_way").or(false, Field::boolean)? {
                true => vec![make(a, b)],
                false => vec![make(a, b), make(b, a)],
            }
        }
    })
}
