//! Holds the manual against the product.

mod common;

use std::path::{Path, PathBuf};

use common::{Folder, blocks, shipped};

/// Runs each `console` block of a page in `folder`. A line with `…` stands for any lines.
fn run_sessions(page: &str, folder: &str) {
    let sessions = blocks(page, "console");
    assert!(!sessions.is_empty());
    for session in sessions {
        let (command, shown) = session.split_once('\n').unwrap();
        let arguments: Vec<_> = command.strip_prefix("$ codiag ").unwrap().split(' ').collect();
        let output = Folder::new().command(&arguments).current_dir(shipped(folder)).output().unwrap();
        let printed = String::from_utf8(output.stdout).unwrap();
        let mut rest = Some(printed.as_str());
        for part in shown.split("…\n") {
            rest = rest.and_then(|rest| Some(rest.split_once(part)?.1));
        }
        assert!(rest.is_some() && (shown.contains('…') || printed == shown), "{page}: {command} printed\n{printed}");
    }
}

#[test]
fn commands_print_what_the_manual_shows() {
    run_sessions("docs/tutorial.md", "docs/tutorial");
    run_sessions("docs/checking.md", "");
    run_sessions("README.md", "");
}

#[test]
fn typing_along_with_the_tutorial_gives_its_files() {
    let read = |name: &str| std::fs::read_to_string(shipped(&format!("docs/tutorial/{name}"))).unwrap();
    let [start, valve, edges, faults, live] = &blocks("docs/tutorial.md", "toml")[..] else { panic!() };
    let healthy = format!("{start}\n{valve}");
    let folder = Folder::with(&[("valve.toml", &healthy), ("healthy.csv", &read("healthy.csv"))]);
    folder.run(&["replay", "valve.toml", "healthy.csv"]).exits(0).prints("27 records, no alarm\n");

    let whole = format!("{}{edges}]\n\n{faults}", healthy.strip_suffix("]\n").unwrap());
    assert_eq!([&whole, live], [&read("valve.toml"), &read("live.toml")]);
    folder.write("valve.toml", whole.replace("\"opened\", \"shut\"]", "\"shut\"]"));
    folder.run(&["check", "valve.toml"]).exits(1);
    folder.run(&["advise", "valve.toml"]).exits(0).prints("opened at plc");
}

#[test]
fn every_link_leads_somewhere_and_the_readme_lists_every_page() {
    let pages =
        std::fs::read_dir(shipped("docs")).unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_file());
    let readme = std::fs::read_to_string(shipped("README.md")).unwrap();
    for page in pages.chain([shipped("README.md").into()]) {
        let text = std::fs::read_to_string(&page).unwrap();
        for link in text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            assert!(
                link.starts_with("http") || page.with_file_name(link).exists() || link.is_empty(),
                "{}: {link}",
                page.display()
            );
        }
        let name = page.strip_prefix(Path::new(&shipped(""))).unwrap().display().to_string();
        assert!(name == "README.md" || readme.contains(&format!("({name})")), "{name}");
    }
}

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = paths.flat_map(|path| if path.is_dir() { rust_files(&path) } else { vec![path] });
    files.filter(|path| path.extension().is_some_and(|it| it == "rs")).collect()
}

#[test]
fn imports_point_only_up_the_table_of_modules() {
    let page = std::fs::read_to_string(shipped("docs/architecture.md")).unwrap();
    let first_cells = page.lines().filter(|line| line.starts_with("| `")).map(|row| row.split('|').nth(1).unwrap());
    let modules: Vec<_> = first_cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    let rank = |name: &str| modules.iter().position(|it| *it == name).unwrap_or_else(|| panic!("no row has `{name}`"));
    let source = PathBuf::from(shipped("src"));
    for file in rust_files(&source) {
        let path = file.strip_prefix(&source).unwrap().with_extension("");
        if path.iter().any(|part| ["lib", "main", "tests", "testing"].contains(&part.to_str().unwrap())) {
            continue;
        }
        let (own, text) = (path.iter().next().unwrap().to_str().unwrap(), std::fs::read_to_string(&file).unwrap());
        let code = text.split("mod tests {").next().unwrap().lines().filter(|line| !line.trim().starts_with("//"));
        for rest in code.flat_map(|line| line.split("crate::").skip(1)) {
            let used = rest.split(|c: char| !c.is_alphabetic()).next().unwrap();
            assert!(rank(used) <= rank(own), "{} uses `{used}`", file.display());
        }
    }
}
