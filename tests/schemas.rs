//! Holds the JSON Schemas against what codiag really accepts, and the shipped files against the schemas.

mod common;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use common::{Folder, shipped};
use serde_json::{Value, json};

/// No real key or choice is near this, so its error lists them all.
const NONSENSE: &str = "zzzzzzzzzzzz";
/// The config knows this key only to refuse it.
const REFUSED: &str = "password";

fn schema(kind: &str) -> Value {
    serde_json::from_str(&std::fs::read_to_string(shipped(&format!("schema/{kind}.schema.json"))).unwrap()).unwrap()
}

fn files_under(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let within = |path: PathBuf| if path.is_dir() { files_under(&path, extension) } else { vec![path] };
    paths.flat_map(within).filter(|path| path.extension().is_some_and(|it| it == extension)).collect()
}

fn texts_under(folder: &str, extension: &str) -> impl Iterator<Item = String> {
    files_under(shipped(folder).as_ref(), extension).into_iter().map(|path| std::fs::read_to_string(path).unwrap())
}

fn validate(kind: &str, toml: &str) -> Result<(), String> {
    let (mut schemas, mut compiler) = (boon::Schemas::new(), boon::Compiler::new());
    compiler.add_resource("urn:schema", schema(kind)).unwrap();
    let compiled = compiler.compile("urn:schema", &mut schemas).unwrap();
    schemas.validate(&toml::from_str(toml).unwrap(), compiled).map_err(|error| format!("{error:#}\nin:\n{toml}"))
}

/// A part of a schema, and the keys that lead to it in a file. `None` leads into an array.
struct Part<'a> {
    path: Vec<Option<&'a str>>,
    schema: &'a Value,
}

fn parts(schema: &Value) -> Vec<Part<'_>> {
    let (mut open, mut all) = (vec![Part { path: Vec::new(), schema }], Vec::new());
    while let Some(Part { path, schema }) = open.pop() {
        let named = schema["properties"].as_object().into_iter().flatten().map(|(key, it)| (Some(&key[..]), it));
        let unnamed = [(Some("a"), &schema["additionalProperties"]), (None, &schema["items"])];
        for (key, schema) in named.chain(unnamed).filter(|(_, schema)| schema.is_object()) {
            open.push(Part { path: [&path[..], &[key]].concat(), schema });
        }
        open.extend(schema["anyOf"].as_array().into_iter().flatten().map(|schema| Part { path: path.clone(), schema }));
        all.push(Part { path, schema });
    }
    all
}

/// Asks codiag about files that hold one value and nothing else.
struct Prober {
    folder: Folder,
    command: &'static [&'static str],
}

impl Prober {
    fn complaint(&self, part: &Part, value: Value) -> String {
        let file = part.path.iter().rfold(value, |inner, key| key.map_or(json!([inner]), |key| json!({ key: inner })));
        self.folder.write("probe.toml", toml::to_string(&file).unwrap());
        self.folder.run(&[self.command, &["probe.toml"]].concat()).stderr
    }

    fn choices(&self, part: &Part, nonsense: Value) -> Option<BTreeSet<String>> {
        let complaint = self.complaint(part, nonsense);
        assert!(complaint.contains("unknown"), "{:?} takes anything: {complaint}", part.path);
        let listed = complaint.split_once("the choices are ")?.1;
        Some(listed.split('`').skip(1).step_by(2).map(str::to_owned).collect())
    }

    /// An error lists no keys if there are many, so then each name that could be one is tried.
    fn keys(&self, part: &Part, claimed: &BTreeSet<String>) -> BTreeSet<String> {
        let is_known = |key: &&String| {
            let complaint = self.complaint(part, json!({ *key: 0 }));
            !complaint.contains("unknown key") && !complaint.contains("belongs to the whole model")
        };
        let listed = self.choices(part, json!({ NONSENSE: 0 }));
        listed.unwrap_or_else(|| field_names().union(claimed).filter(is_known).cloned().collect())
    }
}

/// The fields of the structs that refuse unknown keys, and the names that serde is told to give them.
fn field_names() -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    for source in texts_under("src", "rs") {
        let bodies = source.split("deny_unknown_fields").skip(1).filter_map(|rest| rest.split("\n}").next());
        for line in bodies.flat_map(str::lines).map(str::trim).filter(|line| !line.starts_with("//")) {
            let field = line.split_once(": ").and_then(|(before, _)| before.rsplit(' ').next());
            names.extend(field.or_else(|| line.split('"').nth(1)).map(str::to_owned));
        }
    }
    names
}

fn assert_no_drift(kind: &str, command: &'static [&'static str]) {
    let (prober, schema) = (Prober { folder: Folder::new(), command }, schema(kind));
    for part in parts(&schema) {
        let Part { path, schema } = &part;
        if let Some(properties) = schema["properties"].as_object() {
            let claimed = properties.keys().cloned().collect();
            let mut real = prober.keys(&part, &claimed);
            real.remove(REFUSED);
            assert_eq!(real, claimed, "the keys of {path:?}, in codiag and in the {kind} schema");
            assert_eq!(schema["additionalProperties"], false, "{path:?}");
            properties.iter().for_each(|(key, it)| assert!(it["description"].is_string(), "{key} has no description"));
        }
        if let Some(choices) = schema["enum"].as_array() {
            let claimed = choices.iter().map(|choice| choice.as_str().unwrap().to_owned()).collect();
            assert_eq!(prober.choices(&part, json!(NONSENSE)), Some(claimed), "the choices of {path:?}");
        }
        // With a value that fits, all that can be wrong is what the file lacks.
        let fits = |value: &Value| !prober.complaint(&part, value.clone()).contains(&format!("= {value}\n"));
        for (limit, step) in [(&schema["minimum"], -1), (&schema["maximum"], 1)] {
            if let Some(number) = limit.as_i64() {
                assert!(fits(limit) && !fits(&json!(number + step)), "{path:?} does not end at {limit}");
            }
        }
    }
}

#[test]
fn the_model_schema_has_the_real_keys_choices_and_ranges() {
    assert_no_drift("model", &["check"]);
}

#[test]
fn the_model_schema_has_the_real_kinds_of_device_and_their_keys() {
    let (prober, schema) = (Prober { folder: Folder::new(), command: &["check"] }, schema("model"));
    let device = Part { path: vec![Some("devices"), Some("a")], schema: &Value::Null };
    let (common, kinds) =
        schema["properties"]["devices"]["additionalProperties"]["allOf"].as_array().unwrap().split_first().unwrap();
    let kind_of = |it: &Value| it["if"]["properties"]["kind"]["const"].as_str().unwrap().to_owned();
    let listed = prober.complaint(&device, json!({}));
    let listed = listed.split_once("the choices are ").unwrap().1.split('`').skip(1).step_by(2);
    assert_eq!(kinds.iter().map(kind_of).collect::<Vec<_>>(), listed.collect::<Vec<_>>());
    for kind in kinds {
        let keys = kind["then"]["properties"].as_object().unwrap().keys();
        let own = keys.filter(|key| common["properties"].get(key).is_none()).cloned().collect::<BTreeSet<_>>();
        let complaint = prober.complaint(&device, json!({ "kind": kind_of(kind), NONSENSE: 0 }));
        let real = complaint.split_once("the choices are ").unwrap().1.split('`').skip(1).step_by(2);
        assert_eq!(real.map(str::to_owned).collect::<BTreeSet<_>>(), own);
    }
    for slip in
        ["kind = 'motor'", "kind = 'step'\nduring = 'A'\nlasts = 'long'", "kind = 'constant'\nkeeps = 'A'\nkeep = 1"]
    {
        assert!(validate("model", &format!("[devices.a]\n{slip}")).is_err(), "{slip}");
    }
}

#[test]
#[cfg(feature = "daemon")]
fn the_config_schema_has_the_real_keys_choices_and_ranges() {
    assert_no_drift("config", &["run", "--check"]);
}

#[test]
fn the_shipped_files_and_the_manuals_examples_are_valid() {
    let examples = texts_under("docs", "md").flat_map(|page| {
        let blocks = page.split("```toml\n").skip(1).filter_map(|rest| rest.split("```").next());
        blocks.map(str::to_owned).collect::<Vec<_>>()
    });
    let is_config =
        |text: &str| text.contains("[[sources]]") && (text.contains("model =") || text.contains("diagnosers ="));
    let whole = examples.filter(|text| is_config(text) || text.starts_with("name ="));
    let configs = texts_under("config", "toml").chain(texts_under("packaging", "toml"));
    let files: Vec<_> = texts_under("models", "toml").chain(configs).chain(whole).collect();
    assert!(files.len() >= 10);
    for text in files {
        validate(if is_config(&text) { "config" } else { "model" }, &text).unwrap_or_else(|error| panic!("{error}"));
    }
}

#[test]
fn the_schemas_tell_slips_from_the_rarer_forms() {
    let rare = "files = ['a.gen', { path = 'b.xml', template = 'T' }]\nfaults.order = { spec = 'k.gen' }";
    assert_eq!(validate("model", rare), Ok(()));
    for slip in ["time_unit = 'sec'", "sites.plc.observe = []", "components.a = { initial = 'b', edges = [{}] }"] {
        assert!(validate("model", slip).is_err(), "{slip}");
    }
    let config = |more| validate("config", &format!("model = 'm'\nsources = [{{ topic = 't' }}]\n{more}"));
    assert_eq!(config("time.lateness = '1.5 s'"), Ok(()));
    let two = |second| validate("config", &format!("sources = [{{ topic = 'a', model = 'm' }}, {{ {second} }}]"));
    assert_eq!(two("topic = 'b', diagnosers = 'd', plant = 'p'"), Ok(()));
    assert!(two("topic = 'b'").is_err());
    for slip in ["time.lateness = '500'", "time.lateness = 500", "mqtt.password = 'p'", "limits.nesting = 0"] {
        assert!(config(slip).is_err(), "{slip}");
    }
}
