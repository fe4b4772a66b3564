//! 100,000 records over 100 plants, while all that can go wrong does.

use std::collections::BTreeSet;

use fastrand::Rng;
use serde_json::Value;

use crate::support::records::{Run, now, run};
use crate::support::{Broker, Client, Daemon, Proxy, pause, wait_for};

const PLANTS: usize = 100;
const RECORDS_EACH: usize = 1000;
const ROUNDS: usize = 50;

struct Chaos {
    daemon: Daemon,
    client: Client,
    proxy: Proxy,
    broker: Broker,
    /// Every other plant is healthy throughout.
    runs: Vec<Run>,
    /// The plant and the stamp of each `start` record that may have been lost.
    lost_starts: Vec<(String, i64)>,
    /// Those that the daemon is not yet known to have stored.
    starts_under_way: Vec<(String, i64)>,
    random: Rng,
}

fn name(plant: usize) -> String {
    format!("line{plant}")
}

impl Chaos {
    fn new(progress: &str, first_stamp: i64) -> Self {
        let broker = Broker::with(|_| "allow_anonymous true\nmax_queued_messages 1000000".into());
        let (proxy, client) = (Proxy::to(broker.port), Client::connect(broker.port));
        let settings = format!(
            "mqtt.broker_queue = 1000000\ntime.progress = '{progress}'\ntime.lateness = '2s'\nlimits.history = 50\n\
             [[sources]]\ntopic = 'factory/{{plant}}/events'"
        );
        let runs =
            (0..PLANTS).map(|plant| run(plant as u64, first_stamp, RECORDS_EACH, 2 * (plant as u32 % 2))).collect();
        Self {
            daemon: Daemon::ready(proxy.port, &settings),
            client,
            proxy,
            broker,
            runs,
            lost_starts: Vec::new(),
            starts_under_way: Vec::new(),
            random: Rng::with_seed(7),
        }
    }

    /// This round's share of each plant's records, with duplicates, swaps, and `drops` in a hundred left out.
    fn messages(&mut self, round: usize, drops: u8) -> Vec<(String, String)> {
        let mut messages = Vec::new();
        for (plant, Run { records, .. }) in self.runs.iter().enumerate() {
            let mut share = Vec::new();
            for at in records.len() * round / ROUNDS..records.len() * (round + 1) / ROUNDS {
                // Nothing can show that the last record is missing.
                let dropped = self.random.u8(..100) < drops && at + 1 < records.len();
                if records[at].contains("start") {
                    let starts = if dropped { &mut self.lost_starts } else { &mut self.starts_under_way };
                    starts.push((name(plant), records[at].parse::<Value>().unwrap()["ts"].as_i64().unwrap()));
                }
                share.extend((!dropped).then_some(&records[at]));
                share.extend((self.random.u8(..100) < 3).then(|| &records[at.saturating_sub(self.random.usize(..40))]));
            }
            for at in 1..share.len() {
                if self.random.u8(..100) < 5 {
                    share.swap(at, at.saturating_sub(self.random.usize(1..4)));
                }
            }
            messages.extend(share.into_iter().enumerate().map(|(at, record)| (at, plant, record.clone())));
        }
        messages.sort_unstable();
        messages.into_iter().map(|(_, plant, record)| (format!("factory/{}/events", name(plant)), record)).collect()
    }

    /// 20 SIGKILLs and 5 cuts in all, each while the daemon has records to work on.
    fn play(&mut self, round: usize, drops: u8) {
        let messages = self.messages(round, drops);
        self.client.publish(messages);
        pause(self.random.u64(..40));
        match round % 10 {
            1 | 3 | 6 | 8 => drop(self.daemon.start()),
            5 => self.proxy.cut(),
            // Holes become gaps only in a quiet spell, and there must be diagnosis under way for the kills to hit.
            9 => {
                self.drain(round);
                self.daemon.wait_for_metric("codiag_waiting_records", 0);
            }
            _ => self.drain(round),
        }
    }

    /// Waits until the daemon has stored all that has been published.
    fn drain(&mut self, round: usize) {
        let marker = format!("marker{round}");
        self.daemon.wait_until_ready();
        self.client.send(&marker, [crate::support::records::record(now(), 1, "start")]);
        self.client.wait_for_state(&marker, "filler", "healthy");
        self.starts_under_way.clear();
    }

    fn come_to_rest(&mut self) {
        self.drain(ROUNDS);
        self.daemon.wait_for_metric("codiag_waiting_records", 0);
        self.daemon.wait_for_metric("codiag_outbox_notices", 0);
        self.drain(ROUNDS + 1);
    }

    fn active_alarms(&self) -> BTreeSet<String> {
        let metrics = self.daemon.get("/metrics").1;
        metrics
            .lines()
            .filter_map(|line| line.strip_prefix("codiag_alarm_active")?.strip_suffix(" 1"))
            .map(String::from)
            .collect()
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn duplicates_swaps_kills_and_cuts_leave_exactly_the_alarms_of_replay() {
    let mut chaos = Chaos::new("source", 0);
    (0..ROUNDS).for_each(|round| chaos.play(round, 0));
    let replayed =
        chaos.runs.iter().enumerate().flat_map(|(plant, run)| chaos.daemon.replay(&name(plant), &run.records));
    let expected: BTreeSet<_> = replayed.map(|notice| notice.to_string()).collect();
    chaos.come_to_rest();
    let heard: BTreeSet<_> = chaos.client.notices().iter().map(Value::to_string).collect();
    assert!(heard == expected, "{:#?}", heard.symmetric_difference(&expected).take(5).collect::<Vec<_>>());
    assert!(expected.len() > 300);
    let (records, sent) =
        (chaos.runs.iter().map(|run| run.records.len()).sum::<usize>(), chaos.client.on("codiag/notices/"));
    println!("{records} records, {} alarms, sent {} times", expected.len(), sent.len());
}

#[test]
#[ignore = "needs mosquitto"]
fn drops_and_a_broker_that_restarts_empty_leave_no_false_alarm() {
    let mut chaos = Chaos::new("wall", now() - 3_600_000);
    let mut notices = Vec::new();
    for round in 0..ROUNDS {
        if round == 22 || round == 37 {
            chaos.broker.kill();
            notices.extend(chaos.client.on("codiag/notices/"));
            chaos.daemon.kill();
            chaos.broker.revive();
            chaos.client = Client::connect(chaos.broker.port);
            // No one is subscribed, so this whole round is lost.
            let messages = chaos.messages(round, 0);
            chaos.lost_starts.append(&mut chaos.starts_under_way);
            chaos.client.publish(messages);
            chaos.daemon.start().wait_for_log("lost this client's session");
        } else {
            chaos.play(round, 2);
        }
    }
    chaos.come_to_rest();
    notices.extend(chaos.client.on("codiag/notices/"));
    let mut standing = std::collections::BTreeMap::new();
    for (_, notice) in &notices {
        match notice["type"].as_str() {
            Some("alarm") => drop(standing.insert(notice["id"].to_string(), notice)),
            Some("retracted") => drop(standing.remove(&notice["id"].to_string())),
            _ => {}
        }
    }
    for alarm in standing.values() {
        let plant: usize = alarm["plant"].as_str().unwrap()["line".len()..].parse().unwrap();
        let explains = |&(from, fault): &(i64, &str)| {
            (from..from + 10_000).contains(&alarm["ts"].as_i64().unwrap())
                && (alarm["fault"] == fault || alarm["fault"] == "any")
        };
        assert!(chaos.runs[plant].faults.iter().any(explains), "{alarm}");
    }
    // A gap hides events but no repair, so a lost `start` is the one thing that the model may fail to explain.
    for (_, notice) in notices.iter().filter(|(_, notice)| notice["type"] == "inconsistent") {
        let explains = |(plant, ts): &(String, i64)| {
            notice["plant"] == *plant && (*ts..ts + 30_000).contains(&notice["ts"].as_i64().unwrap())
        };
        assert!(chaos.lost_starts.iter().any(explains), "{notice}");
    }
    let is_healthy =
        |labels: &String| (0..PLANTS).step_by(2).any(|plant| labels.contains(&format!("\"{}\"", name(plant))));
    assert_eq!(chaos.active_alarms().into_iter().find(is_healthy), None);
    let faults = chaos.runs.iter().map(|run| run.faults.len()).sum::<usize>();
    let caught = standing.values().filter(|alarm| alarm["fault"] != "any").count();
    assert!(caught > faults / 2, "{caught} of {faults}");
    wait_for(
        || "a state for every plant".into(),
        || (chaos.client.latest("codiag/state/line").len() == 2 * PLANTS).then_some(()),
    );
    let distinct = |kind: &str| {
        let of_kind = notices.iter().filter(|(_, notice)| notice["type"] == kind);
        of_kind.map(|(_, notice)| notice.to_string()).collect::<BTreeSet<_>>().len()
    };
    let [alarms, retracted, inconsistent] = ["alarm", "retracted", "inconsistent"].map(distinct);
    println!("{caught} of {faults} faults caught; {alarms} alarms, {retracted} retracted, {inconsistent} inconsistent");
    // The records are a backlog of an hour, so the pauses between rounds are no silence.
    assert!(retracted < caught);
}
