//! The man pages and the shell completions.

mod common;

use common::Folder;

fn commands(folder: &Folder) -> Vec<String> {
    let help = folder.run(&["--help"]).exits(0).stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let names = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    names.filter(|name| !["", "help"].contains(name)).map(str::to_owned).collect()
}

#[test]
fn every_command_has_a_man_page_with_its_flags() {
    let folder = Folder::new();
    folder.run(&["man", "--out", "man/man1"]).exits(0);
    let overview = folder.read("man/man1/codiag.1");
    assert!(overview.contains("Exit status"));
    for command in commands(&folder) {
        assert!(overview.contains(&format!("codiag\\-{command}(1)")), "{command}");
        assert!(folder.read(&format!("man/man1/codiag-{command}.1")).contains(".SH SYNOPSIS"));
    }
    assert!(folder.read("man/man1/codiag-check.1").contains(r"\-\-lose\-sites"));
}

#[test]
fn completions_know_every_command() {
    let folder = Folder::new();
    for shell in ["bash", "zsh", "fish"] {
        let script = folder.run(&["completions", shell]).exits(0).prints("lose-sites");
        commands(&folder).iter().fold(script, |script, command| script.prints(command));
    }
}

#[test]
fn a_wrong_shell_or_folder_is_an_error() {
    let folder = Folder::with(&[("file", "")]);
    folder.run(&["completions", "csh"]).exits(2).complains("bash");
    folder.run(&["man", "--out", "file"]).exits(2).complains("cannot write to file");
}
