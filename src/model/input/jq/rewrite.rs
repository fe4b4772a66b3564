//! Rewrites a filter and jaq's library so that every value that is built is paid for.
//!
//! Steps alone would not do, since forty of them can double a text to a terabyte.

use jaq_core::load::lex::StrPart;
use jaq_core::load::parse::{BinaryOp, Def, Pattern, Term};
use jaq_core::ops::Math;
use jaq_core::path::Part;

/// The program that runs the user's filter.
pub(super) const MAIN: &str = "_main($topic)";

/// jaq's own `range` takes no steps, its `*` repeats a text any number of times, and its parser recurses freely.
const PRELUDE: &str = "
    def range($from; $to; $by): _range($from; $to; $by) | _weigh;
    def fromjson: _shallow | _fromjson;
    def _times_update(path; $factor): path |= _times(.; $factor);
";
/// The built-in functions whose results are larger than their inputs.
const GROWING: [&str; 9] =
    ["tojson", "explode", "implode", "escape_sh", "escape_html", "encode_uri", "encode_base64", "tobytes", "strftime"];

/// All that [`MAIN`] needs.
pub(super) fn definitions(filter: Term<&str>) -> impl Iterator<Item = Def<&str>> {
    let prelude = jaq_core::load::parse(PRELUDE, |parser| parser.defs()).expect("the prelude is jq");
    let library = prelude.into_iter().chain(jaq_core::defs()).chain(jaq_std::defs()).chain(jaq_json::defs());
    let all: Vec<Def<&str>> = library.collect();
    all.into_iter().chain([Def { name: "_main", args: vec!["$topic"], body: filter }]).map(|mut definition| {
        rewrite(&mut definition.body);
        definition
    })
}

fn rewrite(term: &mut Term<&str>) {
    match term {
        Term::Id | Term::Recurse | Term::Num(_) | Term::Break(_) | Term::Var(_) | Term::Arr(None) => {}
        Term::Str(_, parts) => parts.iter_mut().for_each(|part| {
            if let StrPart::Term(inner) = part {
                rewrite(inner)
            }
        }),
        Term::Arr(Some(inner)) | Term::Neg(inner) | Term::Label(_, inner) => rewrite(inner),
        Term::Obj(members) => {
            members.iter_mut().flat_map(|(key, value)| [key].into_iter().chain(value)).for_each(rewrite)
        }
        Term::BinOp(left, operator, right) => {
            [left, right].into_iter().for_each(|side| rewrite(side));
            if let BinaryOp::Pipe(Some(pattern)) = operator {
                rewrite_pattern(pattern);
            }
        }
        Term::Fold(_, items, pattern, steps) => {
            rewrite_pattern(pattern);
            steps.iter_mut().chain([&mut **items]).for_each(rewrite);
        }
        Term::TryCatch(tried, handler) => handler.iter_mut().chain([tried]).for_each(|inner| rewrite(inner)),
        Term::IfThenElse(cases, otherwise) => {
            cases.iter_mut().flat_map(|(test, then)| [test, then]).chain(otherwise.as_deref_mut()).for_each(rewrite)
        }
        Term::Def(definitions, rest) => {
            definitions.iter_mut().map(|it| &mut it.body).chain([&mut **rest]).for_each(rewrite)
        }
        Term::Call(_, arguments) => arguments.iter_mut().for_each(rewrite),
        Term::Path(start, path) => {
            rewrite(start);
            for (part, _) in &mut path.0 {
                match part {
                    Part::Index(index) => rewrite(index),
                    Part::Range(from, to) => from.iter_mut().chain(to).for_each(rewrite),
                }
            }
        }
    }
    let weighed = |term| Term::BinOp(Box::new(term), BinaryOp::Pipe(None), Box::new(Term::Call("_weigh", Vec::new())));
    *term = match std::mem::take(term) {
        Term::BinOp(left, BinaryOp::Math(Math::Mul), right) => weighed(Term::Call("_times", vec![*left, *right])),
        Term::BinOp(left, BinaryOp::UpdateMath(Math::Mul), right) => {
            weighed(Term::Call("_times_update", vec![*left, *right]))
        }
        term if builds(&term) => weighed(term),
        term => term,
    };
}

fn rewrite_pattern(pattern: &mut Pattern<&str>) {
    match pattern {
        Pattern::Var(_) => {}
        Pattern::Arr(items) => items.iter_mut().for_each(rewrite_pattern),
        Pattern::Obj(members) => members.iter_mut().for_each(|(key, value)| {
            rewrite(key);
            rewrite_pattern(value);
        }),
    }
}

/// Whether the term's result may be larger than all that it was given.
fn builds(term: &Term<&str>) -> bool {
    use BinaryOp::{Assign, Update, UpdateAlt, UpdateMath};
    match term {
        Term::Str(_, parts) => parts.iter().any(|part| matches!(part, StrPart::Term(_))),
        Term::Obj(members) => !members.is_empty(),
        Term::Call(name, _) => GROWING.contains(name),
        Term::Arr(Some(_))
        | Term::BinOp(_, BinaryOp::Math(Math::Add) | Assign | Update | UpdateMath(_) | UpdateAlt, _) => true,
        _ => false,
    }
}
