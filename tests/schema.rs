//! Holds the JSON Schema against the loader, which lists what it takes whenever it refuses.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::common::Folder;

/// Each table of the schema by its key, with a scenario in which that table may be varied.
const TABLES: [(&str, &str); 7] = [
    ("", "topology.links=[[0,1]]"),
    ("topology", "topology.model=static topology.nodes=2"),
    ("radio", "topology.positions=[[0,0],[200,0],[400,0]]"),
    ("check", "topology.links=[[0,1]]"),
    ("group", "topology.links=[[0,1]] group.members=2"),
    ("flow", "topology.links=[[0,1]] group.members=2 flow.from=0 flow.group=1"),
    ("event", "topology.links=[[0,1]] event.at=0 event.do=join event.node=0 event.group=1"),
];

/// So unlike any real word that the loader lists them all, rather than suggest one.
const UNKNOWN: &str = "qqq";

fn schema() -> Value {
    manetcheck::builtin().command(["schema"]).unwrap().json
}

/// The digest of a short run with these settings, or the refusal.
fn attempt(sets: &str) -> Result<Value, String> {
    let sets = ["duration=1"].into_iter().chain(sets.split_whitespace());
    let words = ["run"].into_iter().chain(sets.flat_map(|set| ["--set", set]));
    let report = manetcheck::builtin().command(words).map_err(|error| error.to_string())?;
    Ok(report.json["digest"].clone())
}

#[track_caller]
fn listed(refusal: &str) -> BTreeSet<String> {
    let (_, list) = refusal.split_once("one of").unwrap_or_else(|| panic!("no list: {refusal}"));
    let list = list.lines().next().unwrap().split(", not ").next().unwrap();
    list.split(',').map(|word| word.trim_matches([':', ' ']).into()).collect()
}

/// The keys of an object, or the strings of an array.
fn words(value: &Value) -> BTreeSet<String> {
    match value {
        Value::Object(entries) => entries.keys().cloned().collect(),
        _ => value.as_array().unwrap().iter().map(|word| word.as_str().unwrap().into()).collect(),
    }
}

fn table<'a>(schema: &'a Value, name: &str) -> &'a Value {
    let table = if name.is_empty() { schema } else { &schema["properties"][name] };
    table.get("items").unwrap_or(table)
}

/// Every key of [`TABLES`] with its schema, and settings that end in `KEY=`.
fn fields(schema: &Value) -> Vec<(String, &Value)> {
    let mut all = Vec::new();
    for (name, sets) in TABLES {
        for (key, field) in table(schema, name)["properties"].as_object().unwrap() {
            let field = schema["$defs"]
                .get(key)
                .filter(|_| field.as_object().unwrap().len() == 1)
                .unwrap_or(field);
            let sets = if name == "topology" { source_for(schema, key) } else { sets.into() };
            all.push((
                format!("{sets} {}=", format!("{name}.{key}").trim_start_matches('.')),
                field,
            ));
        }
    }
    all
}

/// The topologies that a rule of the schema is about.
fn sources(rule: &Value) -> Vec<String> {
    let trace = concat!(env!("CARGO_MANIFEST_DIR"), "/traces/waypoint-30.ns2");
    let values = match rule["if"]["required"][0].as_str().unwrap() {
        "model" => {
            let names = words(&rule["if"]["properties"]["model"]["enum"]);
            return names.iter().map(|name| format!("topology.model={name}")).collect();
        }
        "trace" => format!("trace={}", json!(trace).to_string().replace(' ', "\\u0020")),
        key => format!("{key}=[[0,1]]"),
    };
    vec![format!("topology.{values}")]
}

fn rules<'a>(schema: &'a Value, name: &str) -> impl Iterator<Item = (&'a Value, BTreeSet<String>)> {
    let all = table(schema, name)["allOf"].as_array().unwrap().iter();
    all.map(|rule| (rule, words(&rule["then"]["propertyNames"]["enum"])))
}

fn source_for(schema: &Value, key: &str) -> String {
    let (rule, _) = rules(schema, "topology").find(|(_, keys)| keys.contains(key)).expect(key);
    sources(rule).remove(0)
}

#[test]
fn every_table_has_the_loaders_keys() {
    let schema = schema();
    for (name, sets) in TABLES {
        let key = format!("{name}.{UNKNOWN}");
        let refusal = attempt(&format!("{sets} {}=1", key.trim_start_matches('.'))).unwrap_err();
        assert_eq!(words(&table(&schema, name)["properties"]), listed(&refusal), "[{name}]");
        assert_eq!(table(&schema, name)["additionalProperties"], false, "[{name}]");
    }
    let columns = &table(&schema, "topology")["properties"]["columns"];
    let sets = format!("{} topology.columns.{UNKNOWN}=1", source_for(&schema, "columns"));
    assert_eq!(words(&columns["propertyNames"]["enum"]), listed(&attempt(&sets).unwrap_err()));
}

#[test]
fn expectations_have_the_keys_that_test_reads() {
    let (schema, folder) = (schema(), Folder::new());
    let expect = table(&schema, "expect");
    let inner = |key: &str| &expect["properties"][key];
    for (name, table) in
        [("", expect), (".metrics", inner("metrics")), (".blessed", inner("blessed"))]
    {
        folder.write("s.toml", format!("topology.links = [[0, 1]]\nexpect{name}.{UNKNOWN} = 1"));
        let mut read = listed(&folder.run("test s.toml").exits(2).stderr);
        // That one is for cases.
        read.remove("repaired_by");
        assert_eq!(words(&table["properties"]), read, "[expect{name}]");
    }
}

#[test]
fn choices_limits_and_defaults_are_the_loaders() {
    let (schema, mut counts) = (schema(), [0; 3]);
    for (sets, field) in fields(&schema) {
        let with = |value: &dyn std::fmt::Display| attempt(&format!("{sets}{value}"));
        if let Some(choices) = field.get("enum") {
            let mut taken = listed(&with(&UNKNOWN).unwrap_err());
            // It is recognised only to be refused with better advice.
            taken.remove("ns2-traffic");
            assert_eq!(words(choices), taken, "{sets}");
            counts[0] += 1;
        }
        if let (Some(low), Some(high)) = (field["minimum"].as_f64(), field["maximum"].as_f64()) {
            let refusal = with(&-1).unwrap_err();
            let range = refusal.split_once(" from ").expect(&refusal).1;
            let ends: Vec<f64> =
                range.split([' ', ',']).filter_map(|word| word.parse().ok()).collect();
            // A newer version has a refusal of its own.
            let high = if sets.ends_with(" version=") { u32::MAX.into() } else { high };
            assert_eq!([low, high], ends[..2], "{sets}");
            counts[1] += 1;
        }
        if let Some(default) = field.get("default") {
            let unset = attempt(sets.rsplit_once(' ').unwrap().0).unwrap();
            assert_eq!(with(default), Ok(unset), "{sets}");
            counts[2] += 1;
        }
    }
    assert!(counts.iter().all(|&count| count > 5), "{counts:?}");
}

#[test]
fn keys_go_with_the_topologies_and_events_that_take_them() {
    let schema = schema();
    let mut models = BTreeSet::new();
    for (rule, taken) in rules(&schema, "topology") {
        for source in sources(rule) {
            models.extend(source.strip_prefix("topology.model=").map(String::from));
            for key in words(&table(&schema, "topology")["properties"]) {
                // No key takes this value, so nothing is read or run.
                let refusal = attempt(&format!("{source} topology.{key}=[[[]]]")).unwrap_err();
                let stray = refusal.contains("does not apply") || refusal.contains("one source");
                assert_eq!(stray, !taken.contains(&key), "{source}: {refusal}");
            }
        }
    }
    assert_eq!(models, words(&table(&schema, "topology")["properties"]["model"]["enum"]));

    for (rule, taken) in rules(&schema, "event") {
        for verb in words(&rule["if"]["properties"]["do"]["enum"]) {
            for key in words(&table(&schema, "event")["properties"]) {
                let sets =
                    format!("topology.links=[[0,1]] event.at=0 event.do={verb} event.{key}=[]");
                let refusal = attempt(&sets).unwrap_err();
                assert_eq!(refusal.contains(" takes "), !taken.contains(&key), "{refusal}");
            }
        }
    }
}

#[test]
fn every_protocol_has_its_parameters_and_every_reference_leads_somewhere() {
    let schema = schema();
    let protocol = table(&schema, "protocol");
    let names = listed(&attempt(&format!("protocol.name={UNKNOWN}")).unwrap_err());
    assert_eq!(words(&protocol["properties"]["name"]["enum"]), names);
    let rules = protocol["allOf"].as_array().unwrap();
    assert_eq!(rules.len(), names.len());
    for rule in rules {
        let name = rule["if"]["properties"]["name"]["const"].as_str().unwrap();
        let refusal = attempt(&format!("protocol.name={name} protocol.{UNKNOWN}=1")).unwrap_err();
        let mut keys = if refusal.contains("help:") { listed(&refusal) } else { BTreeSet::new() };
        keys.insert("name".into());
        assert_eq!(words(&rule["then"]["properties"]), keys, "{name}");
        // The rule of the default protocol also covers a table that names none.
        let unnamed = attempt(&format!("protocol.{UNKNOWN}=1")).unwrap_err();
        assert_eq!(rule["if"].get("required").is_none(), unnamed == refusal, "{name}");
    }
    for rest in schema.to_string().split("\"$ref\":\"#").skip(1) {
        let pointer = rest.split('"').next().unwrap();
        assert!(schema.pointer(pointer).is_some(), "{pointer}");
    }
}
