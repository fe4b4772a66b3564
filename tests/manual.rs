//! Holds the manual against the product.

mod common;

use std::path::Path;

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
