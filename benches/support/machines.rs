//! Whole machines that grow with a number, as the texts of their models. The tests use them too.

#![allow(dead_code, reason = "each user takes its own share of these")]

/// An edge's locations and event, and any more keys.
type Edge<'a> = (&'a str, &'a str, &'a str, &'a str);

const RESET: &str = ", reset = ['x']";

/// It starts where its first edge does, and has one clock if any location has a longest stay.
fn component(name: &str, stays: &[(&str, usize)], edges: &[Edge]) -> String {
    let stays: Vec<_> = stays.iter().map(|(location, most)| format!("{location} = 'x <= {most}'")).collect();
    let edge =
        |(from, event, to, more): &Edge| format!("  {{ from = '{from}', event = '{event}', to = '{to}'{more} }},\n");
    let (initial, edges) = (edges[0].0, edges.iter().map(edge).collect::<String>());
    let clocks = if stays.is_empty() && !edges.contains("'x") { "" } else { "clocks = ['x']\n" };
    format!(
        "[components.{name}]\n{clocks}initial = '{initial}'\ninvariants = {{ {} }}\nedges = [\n{edges}]\n",
        stays.join(", ")
    )
}

fn after(least: usize) -> String {
    format!(", when = 'x >= {least}'")
}

/// Goes out and back on command, each within `travel`. It may stick on either way.
fn actuator(name: &str, [go, there, back, home]: [&str; 4], sticks: &str, travel: [usize; 2]) -> String {
    let edges = [
        ("home", go, "going", RESET),
        ("going", there, "there", &after(travel[0])),
        ("there", back, "returning", RESET),
        ("returning", home, "home", &after(travel[0])),
        ("going", sticks, "stuck", ""),
        ("returning", sticks, "stuck", ""),
    ];
    component(name, &[("going", travel[1]), ("returning", travel[1])], &edges)
}

fn model(name: &str, faults: &[(String, Vec<String>)], sites: &[(String, Vec<String>)], components: &str) -> String {
    let faults: String = faults.iter().map(|(fault, events)| format!("{fault} = {events:?}\n")).collect();
    let sites: String = sites.iter().map(|(site, events)| format!("[sites.{site}]\nobserves = {events:?}\n")).collect();
    format!("name = '{name}'\ntime_unit = 'ms'\n[faults]\n{faults}{sites}{components}")
}

/// Valves that have nothing to do with each other. The fault `valveN` stays hidden for at most 2000 + N.
pub fn valves(size: usize) -> String {
    let (mut faults, mut observed, mut components) = (Vec::new(), Vec::new(), String::new());
    for at in 0..size {
        let (events, sticks) =
            (["open", "opened", "close", "closed"].map(|it| format!("{it}{at}")), format!("sticks{at}"));
        components += &actuator(&format!("v{at}"), events.each_ref().map(String::as_str), &sticks, [500, 2000 + at]);
        observed.extend(events);
        faults.push((format!("valve{at}"), vec![sticks]));
    }
    model("valves", &faults, &[("plc".into(), observed)], &components)
}

/// The events of one station of [`machine`], in their order. `reached` follows on its belt.
pub const STATION: [&str; 10] =
    ["take", "clamp", "clamped", "press", "pressed", "lift", "lifted", "unclamp", "unclamped", "leave"];

/// Stations with a clamp and a press each, joined by belts, and a site for every five. The faults `clampN`, `pressN`
/// and `beltN` stay hidden for at most 800 + N, 1500 + N and 3000 + N.
pub fn machine(size: usize) -> String {
    let (mut faults, mut sites, mut components) = (Vec::new(), Vec::<(_, Vec<_>)>::new(), String::new());
    for at in 0..size {
        let named = |stem: &str| format!("{stem}{at}");
        let (steps, states) = (STATION.map(named), std::array::from_fn::<_, 11, _>(|step| format!("s{}", step % 10)));
        let sequence: Vec<_> = (0..10).map(|step| (&*states[step], &*steps[step], &*states[step + 1], "")).collect();
        components += &component(&named("sequence"), &[], &sequence);
        let [clamp, press, belt] = ["clamp_sticks", "press_sticks", "drops"].map(named);
        components += &actuator(&named("clamp"), [1, 2, 7, 8].map(|step| &*steps[step]), &clamp, [200, 800 + at]);
        components += &actuator(&named("press"), [3, 4, 5, 6].map(|step| &*steps[step]), &press, [400, 1500 + at]);
        let (reached, next) = (named("reached"), format!("take{}", at + 1));
        let edges = [
            ("empty", &*steps[9], "moving", RESET),
            ("moving", &reached, "waiting", &after(1000)),
            ("waiting", &next, "empty", ""),
            ("moving", &belt, "lost", ""),
        ];
        components += &component(&named("belt"), &[("moving", 3000 + at)], &edges);
        faults.extend([("clamp", clamp), ("press", press), ("belt", belt)].map(|(stem, it)| (named(stem), vec![it])));
        sites.resize(at / 5 + 1, (format!("cabinet{}", at / 5), Vec::new()));
        sites[at / 5].1.extend(steps.into_iter().chain([reached]));
    }
    model("machine", &faults, &sites, &components)
}

/// Zones that hand parts on unseen, each with a photo eye. A `jam` in any stays hidden for at most 2000.
pub fn belt(size: usize) -> String {
    let spacing = after(2100 + 100 * size) + RESET;
    let mut components =
        component("feeder", &[], &[("first", "pass0", "fed", RESET), ("fed", "pass0", "fed", &spacing)]);
    let (mut jams, mut observed) = (Vec::new(), vec!["pass0".into(), format!("pass{size}")]);
    for at in 1..=size {
        let (enters, [eye, leaves, jam]) =
            (format!("pass{}", at - 1), ["eye", "pass", "jams"].map(|it| format!("{it}{at}")));
        let edges = [
            ("idle", &*enters, "entering", RESET),
            ("entering", &eye, "leaving", &(after(750) + RESET)),
            ("leaving", &leaves, "idle", &after(1150)),
            ("entering", &jam, "jammed", ""),
            ("leaving", &jam, "jammed", ""),
            ("jammed", &enters, "jammed", ""),
        ];
        components += &component(&format!("z{at}"), &[("entering", 800), ("leaving", 1200)], &edges);
        jams.push(jam);
        observed.push(eye);
    }
    model("belt", &[("jam".into(), jams)], &[("plc".into(), observed)], &components)
}
