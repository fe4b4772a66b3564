//! The `jq` filter that reshapes messages, run by jaq within limits.

mod meter;
mod rewrite;

use std::fmt;
use std::sync::Arc;

use jaq_core::load::{self, Arena, File, Loader};
use jaq_core::{Compiler, Vars};
use jaq_json::Val;
use serde::Deserialize;

use self::meter::{MOST_NESTING, Metered, metered};
use crate::error::{Error, Result};
use crate::nesting::check_nesting;
use crate::text::Excerpted;

const LONGEST_TEXT: usize = 16 << 10;
/// jaq's parser and compiler recurse, at worst once for each byte of the text.
const COMPILER_STACK: usize = 256 << 20;

#[derive(Clone, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Filter {
    pub text: String,
    compiled: Arc<jaq_core::Filter<Metered>>,
}

impl TryFrom<String> for Filter {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if text.len() > LONGEST_TEXT {
            return Err(format!("a jq filter has at most {LONGEST_TEXT} bytes"));
        }
        let compiled = std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().stack_size(COMPILER_STACK).spawn_scoped(scope, || compile(&text));
            thread.map_err(|cause| cause.to_string())?.join().unwrap_or_else(|_| Err("jaq cannot read it".into()))
        });
        Ok(Self { compiled: Arc::new(compiled.map_err(|why| format!("bad jq filter: {why}"))?), text })
    }
}

fn compile(text: &str) -> Result<jaq_core::Filter<Metered>, String> {
    let expected = |what: &str, found: &str| match found.trim() {
        "" => format!("expected {what}, but the filter ends"),
        found => format!("expected {what} at `{}`", Excerpted(found)),
    };
    let tokens = load::Lexer::new(text).lex().map_err(|errors| expected(errors[0].0.as_str(), errors[0].1))?;
    let term = load::Parser::new(&tokens).parse(|parser| parser.term());
    let term =
        term.map_err(|errors| expected(errors[0].0.as_str(), load::lex::Token::opt_as_str(errors[0].1, text)))?;
    let arena = Arena::default();
    let modules = Loader::new(rewrite::definitions(term)).load(&arena, File { code: rewrite::MAIN, path: () });
    let compiler = Compiler::default().with_funs(meter::functions()).with_global_vars(["$topic"]);
    compiler.compile(modules.map_err(|_| "it cannot be loaded")?).map_err(|files| {
        let undefined = files.into_iter().flat_map(|(_, errors)| errors).next();
        undefined.map(|(name, kind)| format!("there is no {} `{name}`", kind.as_str())).unwrap_or_default()
    })
}

impl Filter {
    /// What the filter makes of a message, each output as JSON. Text that is not JSON is given to it as a string.
    pub fn run(&self, message: &str, topic: Option<&str>) -> Result<Vec<String>> {
        check_nesting(message.as_bytes(), MOST_NESTING)?;
        let input = match jaq_json::read::parse_single(message.as_bytes()) {
            Ok(value) => value,
            Err(cause) if message.starts_with(['{', '[']) => return Err(Error::input(format!("bad JSON: {cause}"))),
            Err(_) if message.is_empty() => Val::Null,
            Err(_) => message.to_owned().into(),
        };
        let topic = topic.map_or(Val::Null, |topic| topic.to_owned().into());
        let outputs = metered(&self.compiled.lut, message.len(), |meter| {
            let outputs = self.compiled.id.run((jaq_core::Ctx::<Metered>::new(meter, Vars::new([topic])), input));
            let text = |output: jaq_core::ValX<Val>| match output.map_err(jaq_core::Exn::get_err) {
                Ok(value) => Ok(meter.weighed(value).to_string()),
                Err(Ok(error)) => Err(Excerpted(error.to_string().trim_matches('"')).to_string()),
                Err(Err(_)) => Err("it halted".to_owned()),
            };
            outputs.map(text).collect::<Result<_, _>>()
        });
        outputs.flatten().map_err(|why| Error::input(format!("the jq filter failed: {why}")))
    }
}

impl PartialEq for Filter {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Eq for Filter {}

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(filter: &str, message: &str) -> String {
        let outputs = Filter::try_from(filter.to_owned())
            .and_then(|it| it.run(message, Some("a/b")).map_err(|it| it.to_string()));
        outputs.map_or_else(|why| format!("error: {why}"), |outputs| outputs.join(" "))
    }

    #[test]
    fn it_is_jq_and_keeps_every_digit() {
        let message = r#"{"ns": 1772352000123456789, "s": 1772352000.123456789, "list": [{"a": 1}, {"a": 2}]}"#;
        for (filter, outputs) in [
            (".ns + 1, .s", "1772352000123456790 1772352000.123456789"),
            (".list[] | select(.a > 1) | .a *= 3 | {a, t: ($topic | split(\"/\")[1])}", r#"{"a":6,"t":"b"}"#),
            ("[.list[].a] | add * 2, any(. == 2), (map(tostring) | join(\"-\")), [range(2)]", r#"6 true "1-2" [0,1]"#),
            (".list[0] * {b: 2} | with_entries(.key |= ascii_upcase) # a comment", r#"{"A":1,"B":2}"#),
            (
                "def twice(f): f | f; 1 | twice(. + 1), (0 | todate), (\"x1\" | test(\"[0-9]\"))",
                r#"3 "1970-01-01T00:00:00Z" true"#,
            ),
            ("select(.other)", ""),
        ] {
            assert_eq!(run(filter, message), outputs, "{filter}");
        }
        assert_eq!([run(".", "ON"), run(".", "")], ["\"ON\"", "null"]);
    }

    #[test]
    fn deep_json_is_refused_before_it_is_parsed() {
        let brackets = "[".repeat(500_000);
        assert!(run(".", &format!("#\"\n{brackets}")).contains("nested more than"));
        for filter in [".v | fromjson", ".v | tonumber", "try (.v | toboolean) catch 1"] {
            assert!(run(filter, &format!("{{\"v\": \"{brackets}\"}}")).contains("too deep"), "{filter}");
        }
        assert_eq!(run(".v | fromjson", r#"{"v": "[[1]]"}"#), "[[1]]");
    }

    #[test]
    fn a_filter_that_fails_or_never_ends_is_an_error() {
        for (filter, complaint) in [
            (".a |", "expected term"),
            ("(", "bad jq filter"),
            ("nothing", "there is no filter `nothing`"),
            ("$other", "there is no variable"),
            ("include \"x\"; .", "bad jq filter"),
            (&"(".repeat(8000), "bad jq filter"),
            (&(".|".repeat(5000) + ".a.b"), "failed"),
            (".a.b", "cannot index"),
            ("error(\"mine\")", "mine"),
            ("halt", "halted"),
            ("now", "out of reach"),
            ("env", "out of reach"),
            (".text * 1000000000000", "tonumber"),
            (".text *= 1000000000000", "tonumber"),
            ("repeat(1)", "too much work"),
            ("range(infinite)", "too much work"),
            ("last(range(infinite))", "too much work"),
            ("def f: f; f", "too much work"),
            ("try (def f: f; f) catch 1", "too much work"),
            ("def f: 1 + f; f", "too deep"),
            (".text | until(false; . + .)", "too much work"),
            (".text | until(false; tojson)", "too much work"),
            ("3 | until(false; . * .)", "too much work"),
            ("until(false; [., .])", "too much work"),
            ("until(false; [.])", "too deep"),
            ("until(false; {a: .})", "too deep"),
            ("until(false; .a = .)", "too deep"),
        ] {
            let outcome = run(filter, r#"{"a": 1, "text": "ab"}"#);
            assert!(outcome.starts_with("error: ") && outcome.contains(complaint), "{}: {outcome}", Excerpted(filter));
        }
    }
}
