//! Holds the manual against the product.

mod common;

use std::path::Path;

use common::{Folder, blocks, shipped};

/// Runs a `console` block in `folder`. A line with `…` stands for any lines.
fn run_session(session: &str, folder: &Path) {
    let (command, shown) = session.split_once('\n').unwrap();
    let arguments: Vec<_> = command.strip_prefix("$ codiag ").unwrap().split(' ').collect();
    let output = Folder::new().command(&arguments).current_dir(folder).output().unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    let mut rest = Some(printed.as_str());
    for part in shown.split("…\n") {
        rest = rest.and_then(|rest| Some(rest.split_once(part)?.1));
    }
    assert!(rest.is_some() && (shown.contains('…') || printed == shown), "{command} printed\n{printed}");
}

#[test]
fn commands_print_what_the_manual_shows() {
    for (page, folder) in [("docs/automata.md", "docs/automata"), ("docs/checking.md", "")] {
        let sessions = blocks(page, "console");
        assert!(!sessions.is_empty());
        sessions.iter().for_each(|session| run_session(session, shipped(folder).as_ref()));
    }
}

#[test]
fn the_tutorial_learns_a_model_corrects_it_and_finds_the_fault() {
    let folder = Folder::new();
    for name in ["healthy.csv", "heavy-tool.csv", "faulty.csv"] {
        std::fs::copy(shipped(&format!("docs/tutorial/{name}")), folder.path(name)).unwrap();
    }
    let (sessions, tables) = (blocks("docs/tutorial.md", "console"), blocks("docs/tutorial.md", "toml"));
    let (before, after) = sessions.split_at(3);
    before.iter().for_each(|session| run_session(session, &folder.path("")));

    let (learnt, ram, correction) = (folder.read("press.toml"), &tables[0], &tables[1]);
    assert!(learnt.contains(ram) && learnt.contains(&blocks("README.md", "toml")[0]), "{learnt}");
    let travel = ram.lines().find(|line| line.starts_with("travel")).unwrap();
    folder.write("press.toml", learnt.replace(travel, correction.trim_end()));
    assert_eq!(after.len(), 2);
    after.iter().for_each(|session| run_session(session, &folder.path("")));
}

#[test]
fn typing_along_with_the_chapter_on_automata_gives_its_model() {
    let read = |name: &str| std::fs::read_to_string(shipped(&format!("docs/automata/{name}"))).unwrap();
    let [start, valve, edges, faults] = &blocks("docs/automata.md", "toml")[..] else { panic!() };
    let healthy = format!("{start}\n{valve}");
    let folder = Folder::with(&[("valve.toml", &healthy), ("healthy.csv", &read("healthy.csv"))]);
    folder.run(&["replay", "valve.toml", "healthy.csv"]).exits(0).prints("27 records, no alarm\n");

    let whole = format!("{}{edges}]\n\n{faults}", healthy.strip_suffix("]\n").unwrap());
    assert_eq!(whole, read("valve.toml"));
    folder.write("valve.toml", whole.replace("\"opened\", \"shut\"]", "\"shut\"]"));
    folder.run(&["check", "valve.toml"]).exits(1);
    folder.run(&["advise", "valve.toml"]).exits(0).prints("opened at plc");
}

/// What a link to each heading ends with.
fn anchors(page: &str) -> Vec<String> {
    let headings = page.lines().filter(|line| line.starts_with('#')).map(|line| line.trim_start_matches(['#', ' ']));
    let anchor = |heading: &str| heading.replace(|c: char| !c.is_alphanumeric() && !" -_".contains(c), "");
    headings.map(|heading| anchor(heading).to_lowercase().replace(' ', "-")).collect()
}

#[test]
fn every_link_leads_somewhere_and_the_readme_lists_every_page() {
    let files = std::fs::read_dir(shipped("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = files.filter(|path| path.extension().is_some_and(|it| it == "md"));
    let read = |path: &Path| std::fs::read_to_string(path).unwrap();
    let readme = read(shipped("README.md").as_ref());
    for page in pages.chain([shipped("README.md").into()]) {
        let text = read(&page);
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("http")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let leads_there =
                target.exists() && (anchor.is_empty() || anchors(&read(&target)).contains(&anchor.into()));
            assert!(leads_there, "{}: {link}", page.display());
        }
        let name = page.strip_prefix(Path::new(&shipped(""))).unwrap().display().to_string();
        assert!(name == "README.md" || readme.contains(&format!("({name})")), "{name}");
    }
}
