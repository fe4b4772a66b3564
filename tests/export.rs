//! `codiag export`, against the tools that read its output.

mod common;

use std::process::Command;

use common::{Folder, shipped};

fn tool(folder: &Folder, program: &str, arguments: &[&str]) -> String {
    let output = Command::new(program).args(arguments).current_dir(folder.path("")).output().unwrap();
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{program}: {text}");
    text
}

#[test]
#[ignore = "needs spin and cc"]
fn spin_gives_the_same_verdicts() {
    let folder = Folder::with(&[(
        "dead-end.toml",
        "faults.f = ['f']\nsites.s.observes = ['a']\ncomponents.c = { initial = 'p', edges = [
            { from = 'p', event = 'a', to = 'p' }, { from = 'p', event = 'f', to = 'q' }] }",
    )]);
    let models = std::fs::read_dir(shipped("models")).unwrap().map(|entry| entry.unwrap().path().display().to_string());
    let mut verdicts = Vec::new();
    for model in models.filter(|path| path.ends_with(".toml")).chain(["dead-end.toml".into()]) {
        let whole = folder.run(&["check", &model, "--json"]).json();
        let sites: Vec<_> = whole["sites"].as_array().unwrap().iter().map(|site| site.as_str().unwrap()).collect();
        for sites in [sites.join(","), sites[0].into()].iter().filter(|_| whole["time_unit"].is_null()) {
            for (fault, answer) in
                folder.run(&["check", &model, "--json", "--sites", sites]).json()["faults"].as_object().unwrap()
            {
                let product =
                    folder.run(&["export", &model, "--format", "promela", "--fault", fault, "--sites", sites]);
                folder.write("product.pml", product.exits(0).stdout);
                tool(&folder, "spin", &["-a", "product.pml"]);
                tool(&folder, "cc", &["-o", "pan", "pan.c"]);
                let said = tool(&folder, &folder.path("pan").to_string_lossy(), &["-a", "-E", "-m100000"]);
                let holds = answer["codiagnosable"] == true;
                assert!(
                    said.contains(if holds { "errors: 0" } else { "acceptance cycle (at" }),
                    "{model}, {fault}, {sites}: {said}"
                );
                assert!(!said.contains("too small"));
                verdicts.push(holds);
            }
        }
    }
    assert!(verdicts.contains(&true) && verdicts.contains(&false));
}

#[test]
#[ignore = "needs graphviz"]
fn graphviz_draws_plants_and_diagnosers_whatever_their_names() {
    let odd = include_str!("fixtures/valve.toml").replace("\"opened\"", r#""<b>\"}; \\N &amp;""#);
    let folder = Folder::with(&[("odd.toml", &odd)]);
    folder.write("plant.dot", folder.run(&["export", "odd.toml"]).exits(0).stdout);
    folder.run(&["synth", "odd.toml", "--dta", "--out", "."]).exits(0);
    for picture in ["plant.dot", "plc.dot"] {
        assert!(tool(&folder, "dot", &["-Tsvg", picture]).contains(r"&lt;b&gt;&quot;}; \N &amp;amp;"), "{picture}");
    }
    folder.run(&["synth", &shipped("models/pump-valve.toml"), "--out", "."]).exits(0);
    assert!(tool(&folder, "dot", &["-Tsvg", "pump_cabinet.dot"]).contains("ALARM pump_runs_on"));
}

#[test]
fn the_timed_product_has_a_copy_for_each_site_and_no_fault_in_it() {
    let folder = Folder::with(&[("valve.toml", include_str!("fixtures/valve.toml"))]);
    let product = folder.run(&["export", "valve.toml", "--format", "tchecker", "--delta", "6"]).exits(0);
    let product = product.prints("sync:plant_c0_valve@port0:site1_c0_valve@port0").prints("faulty == 1 && age >= 6");
    assert!(
        product.stdout.contains("edge:plant_c0_valve:l1_moving:l2_stuck")
            && !product.stdout.contains("edge:site1_c0_valve:l1_moving:l2_stuck")
    );
    folder.run(&["export", "valve.toml", "--format", "promela"]).exits(2).complains("--format tchecker");
}
