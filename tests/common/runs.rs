//! Runs a scenario, and reads its report and its event log.

use serde_json::Value;

use super::Folder;

/// What `manetcheck run` reported and logged.
pub struct Run {
    pub code: i32,
    pub report: Value,
    pub events: Vec<Value>,
}

/// Runs the text of a scenario over the ideal MAC, where a hop takes 1 ms. `sets` are further
/// settings, with blanks between them.
#[track_caller]
pub fn simulate(scenario: &str, sets: &str) -> Run {
    let folder = Folder::new();
    folder.write("s.toml", scenario);
    let sets: String = sets.split_whitespace().map(|set| format!(" --set {set}")).collect();
    let outcome =
        folder.run(&format!("run s.toml --json --events log --set radio.mac=ideal{sets}"));
    assert!(outcome.code < 2, "{}", outcome.stderr);
    let parse = |line| serde_json::from_str(line).expect("one JSON value a line");
    let events = folder.read("log").lines().map(parse).collect();
    Run { code: outcome.code, report: outcome.json(), events }
}

/// A minute on these links, with one group that has no senders of its own. `protocol` holds the
/// keys of an inline table, and `more` further lines of the scenario.
#[track_caller]
pub fn minute(protocol: &str, links: &[[u32; 2]], members: &[u32], more: &str, sets: &str) -> Run {
    let scenario = format!(
        "duration = 60\nprotocol = {{ {protocol} }}\ntopology.links = {links:?}
        group = [{{ members = {members:?}, senders = 0 }}]\n{more}"
    );
    simulate(&scenario, sets)
}

/// An event's time in milliseconds.
pub fn millis(event: &Value) -> u64 {
    (event["t"].as_f64().unwrap() * 1e3).round() as u64
}

impl Run {
    pub fn counts<const N: usize>(&self, keys: [&str; N]) -> [u64; N] {
        keys.map(|key| self.report["metrics"][key].as_u64().expect("a count"))
    }

    /// The causes that occurred.
    pub fn losses(&self) -> Vec<(&str, u64)> {
        let all = self.report["losses"].as_object().unwrap().iter();
        all.map(|(cause, n)| (cause.as_str(), n.as_u64().unwrap())).filter(|l| l.1 > 0).collect()
    }

    pub fn property(&self, name: &str) -> &Value {
        let mut properties = self.report["properties"].as_array().unwrap().iter();
        properties.find(|property| property["name"] == name).expect("a property of that name")
    }

    /// The time in seconds, and the first line of the witness.
    #[track_caller]
    pub fn violation(&self, name: &str) -> (f64, &str) {
        let violation = &self.property(name)["violation"];
        assert!(self.code == 1 && violation.is_object(), "{:#}", self.report["properties"]);
        (violation["time"].as_f64().unwrap(), violation["witness"][0].as_str().unwrap())
    }

    /// Asserts that no property was violated.
    #[track_caller]
    pub fn clean(self) -> Run {
        assert_eq!(self.code, 0, "{:#}", self.report["properties"]);
        self
    }

    pub fn all<'a>(&'a self, event: &'a str) -> impl Iterator<Item = &'a Value> {
        self.events.iter().filter(move |line| line["event"] == event)
    }

    /// Each change in one field of a node's view of group 1, as "milliseconds value".
    pub fn changes(&self, node: &str, field: &str) -> Vec<String> {
        let own = |view: &&Value| view["node"] == node && view["topic"] == "group 1";
        let mut views: Vec<_> = self.all("view").filter(own).collect();
        views.dedup_by_key(|view| view[field].clone());
        let set = views.into_iter().skip_while(|v| v[field].is_null() || v[field] == false);
        set.map(|view| format!("{} {}", millis(view), view[field]).replace('"', "")).collect()
    }
}
