//! Holds the source tree to `docs/architecture.md`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The segments of a path. Those of a module start below the crate's root.
type Segments = Vec<String>;

/// The paths in one source file, leaving out its tests.
#[derive(Default)]
struct Module {
    /// The path behind each name that a `use` brings in. A glob goes by the path's own text.
    names: BTreeMap<String, Segments>,
    /// All that the file's own code names. A re-export only passes a name on, so it is not here.
    paths: Vec<Segments>,
    words: BTreeSet<String>,
}

struct Tree(BTreeMap<Segments, Module>);

fn is_word(token: Option<&TokenTree>, word: &str) -> bool {
    matches!(token, Some(TokenTree::Ident(ident)) if ident == word)
}

fn is_mark(token: Option<&TokenTree>, mark: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == mark)
}

/// Each name that a `use` tree brings in, with its path.
fn imports(tokens: &[TokenTree], prefix: &Segments) -> Vec<(String, Segments)> {
    let mut path = prefix.clone();
    for (at, token) in tokens.iter().enumerate() {
        match token {
            TokenTree::Group(group) => {
                let inner: Vec<_> = group.stream().into_iter().collect();
                let branches = inner.split(|token| is_mark(Some(token), ',')).filter(|branch| !branch.is_empty());
                return branches.flat_map(|branch| imports(branch, &path)).collect();
            }
            TokenTree::Ident(word) if word == "as" => return vec![(tokens[at + 1].to_string(), path)],
            TokenTree::Ident(word) if word != "self" => path.push(word.to_string()),
            _ if is_mark(Some(token), '*') => return vec![(format!("{}::*", path.join("::")), path)],
            _ => {}
        }
    }
    vec![(path.last().unwrap().clone(), path)]
}

impl Module {
    fn read(&mut self, stream: TokenStream) {
        let tokens: Vec<_> = stream.into_iter().collect();
        let mut at = 0usize;
        while let Some(token) = tokens.get(at) {
            let before = |back: usize| at.checked_sub(back).map(|at| &tokens[at]);
            match token {
                TokenTree::Group(_) if is_word(before(1), "tests") => {}
                TokenTree::Group(group) if group.delimiter() == Delimiter::Parenthesis && is_word(before(1), "pub") => {
                }
                TokenTree::Group(group) => self.read(group.stream()),
                TokenTree::Ident(word) if word == "use" && !is_mark(tokens.get(at + 1), '<') => {
                    let is_reexport = is_word(before(1), "pub") || is_word(before(2), "pub");
                    let end = at + tokens[at..].iter().position(|token| is_mark(Some(token), ';')).unwrap();
                    for (name, path) in imports(&tokens[at + 1..end], &Vec::new()) {
                        self.paths.extend((!is_reexport).then(|| path.clone()));
                        self.names.insert(name, path);
                    }
                    at = end;
                }
                TokenTree::Ident(word) => {
                    let mut path = vec![word.to_string()];
                    while is_mark(tokens.get(at + 1), ':')
                        && is_mark(tokens.get(at + 2), ':')
                        && let Some(TokenTree::Ident(next)) = tokens.get(at + 3)
                    {
                        path.push(next.to_string());
                        at += 3;
                    }
                    self.words.insert(word.to_string());
                    // A lone word in lower case may be a variable that shares its name with a module.
                    if path.len() > 1 || path[0].starts_with(char::is_uppercase) || is_call(tokens.get(at + 1)) {
                        self.paths.push(path);
                    }
                }
                _ => {}
            }
            at += 1;
        }
    }
}

impl Tree {
    fn new(files: impl IntoIterator<Item = (PathBuf, String)>) -> Self {
        let modules = files.into_iter().map(|(path, text)| {
            let parts = path.with_extension("");
            let parts = parts.iter().map(|part| part.to_str().unwrap().to_owned());
            let mut module = Module::default();
            module.read(text.parse().unwrap());
            (parts.filter(|part| part != "mod" && part != "lib").collect::<Segments>(), module)
        });
        let is_product = |part: &String| !["main", "testing"].contains(&part.as_str()) && !part.ends_with("tests");
        Self(modules.filter(|(name, _)| name.iter().all(is_product)).collect())
    }

    /// The file that defines what `path` names in `module`. That is `module` itself for what is not in this crate.
    fn resolve(&self, module: &[String], path: &[String]) -> Segments {
        let Some((first, rest)) = path.split_first() else { return module.to_vec() };
        let (child, own) = ([module, &path[..1]].concat(), &self.0[module]);
        let import = own.names.get(first).filter(|import| import[0] != *first || self.0.contains_key(&child));
        match (first.as_str(), import) {
            ("crate", _) => self.resolve(&[], rest),
            ("super", _) => self.resolve(&module[..module.len() - 1], rest),
            ("self", _) => self.resolve(module, rest),
            _ if self.0.contains_key(&child) => self.resolve(&child, rest),
            (_, Some(import)) => self.resolve(module, &[import, rest].concat()),
            _ => {
                let globs = own.names.iter().filter(|(name, _)| name.ends_with('*'));
                let local = globs.filter_map(|(_, glob)| self.0.get_key_value(&[module, glob].concat()));
                let mut holders = local.filter(|(_, it)| it.words.contains(first) || it.names.contains_key(first));
                holders.next().map_or(module.to_vec(), |(holder, _)| self.resolve(holder, path))
            }
        }
    }

    fn imports(&self, module: &Segments) -> BTreeSet<Segments> {
        let own = &self.0[module];
        let leads_out = |path: &&Segments| path.len() > 1 || own.names.contains_key(&path[0]);
        own.paths
            .iter()
            .filter(leads_out)
            .map(|path| self.resolve(module, path))
            .filter(|file| file != module)
            .collect()
    }

    /// The imports that lie on a circle.
    fn circular_imports(&self) -> Vec<String> {
        let imports: BTreeMap<_, _> = self.0.keys().map(|module| (module, self.imports(module))).collect();
        let leads_to = |from: &Segments, goal: &Segments| {
            let (mut seen, mut open) = (BTreeSet::new(), vec![from]);
            while let Some(module) = open.pop() {
                open.extend(imports[module].iter().filter(|next| seen.insert(*next)));
            }
            seen.contains(goal)
        };
        let edges = imports.iter().flat_map(|(from, used)| used.iter().map(move |to| (*from, to)));
        let circular = edges.filter(|(from, to)| leads_to(to, from));
        circular.map(|(from, to)| format!("{} -> {}", from.join("::"), to.join("::"))).collect()
    }
}

fn is_call(next: Option<&TokenTree>) -> bool {
    matches!(next, Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Parenthesis)
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn page() -> String {
    std::fs::read_to_string(root().join("docs/architecture.md")).unwrap()
}

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = paths.flat_map(|path| if path.is_dir() { rust_files(&path) } else { vec![path] });
    files.filter(|path| path.extension().is_some_and(|it| it == "rs")).collect()
}

fn source_tree() -> Tree {
    let source = root().join("src");
    let read = |file: PathBuf| (file.strip_prefix(&source).unwrap().into(), std::fs::read_to_string(&file).unwrap());
    Tree::new(rust_files(&source).into_iter().map(read))
}

#[test]
fn imports_point_only_up_the_table_of_modules() {
    let (page, tree) = (page(), source_tree());
    let table = page.lines().skip_while(|line| !line.starts_with('|')).take_while(|line| line.starts_with('|'));
    let first_cells = table.map(|row| row.split('|').nth(1).unwrap());
    let modules: Vec<_> = first_cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    let rank = |name: &str| modules.iter().position(|it| *it == name).unwrap_or_else(|| panic!("no row has `{name}`"));
    for module in tree.0.keys().filter(|module| !module.is_empty()) {
        let own = rank(&module[0]);
        for used in tree.imports(module).iter().filter(|used| !used.is_empty()) {
            assert!(rank(&used[0]) <= own, "{} uses {}", module.join("::"), used.join("::"));
        }
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let circular = source_tree().circular_imports();
    assert!(circular.is_empty(), "these imports lie on a circle:\n{}", circular.join("\n"));
}

#[test]
fn a_circle_is_found_through_reexports_and_not_through_tests() {
    let circular = |last: &str| {
        let files = [
            ("lib.rs", "mod a; mod b;"),
            ("a/mod.rs", "mod one; mod two; pub(crate) use one::One; pub use two::*;"),
            ("a/one.rs", "use super::{Two as Other}; pub struct One(Other);"),
            ("a/two.rs", "pub struct Two; fn f() { println!(\"{}\", crate::b::B); }"),
            ("b.rs", last),
        ];
        Tree::new(files.map(|(path, text)| (path.into(), text.into()))).circular_imports()
    };
    assert_eq!(circular("use crate::a; struct B(a::One);"), ["a::one -> a::two", "a::two -> b", "b -> a::one"]);
    assert!(circular("struct B; /* crate::a::One */ mod tests { use crate::a::One; }").is_empty());
}

#[test]
fn the_files_that_the_page_names_exist() {
    let page = page();
    let named: Vec<_> = page.split('`').skip(1).step_by(2).filter(|code| code.ends_with(".rs")).collect();
    assert!(named.len() > 20);
    for file in named {
        assert!(root().join("src").join(file).is_file() || root().join(file).is_file(), "{file}");
    }
}
