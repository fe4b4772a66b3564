//! The status page's list of alarms that have ended.

use std::fmt::{self, Write};

use crate::daemon::site_state::SiteState;
use crate::daemon::state::{EndedAlarm, Ending};
use crate::monitor::telling_by;
use crate::report::html::{Text, fault_name, table, time};

const MOST_LISTED: usize = 30;

/// Whether `alarm` tells more than the others of its site that stood at the same time.
fn is_telling(alarm: &EndedAlarm, site: &SiteState) -> bool {
    let others = site.ended.iter().filter(|other| other.raised <= alarm.ended && alarm.raised <= other.ended);
    telling_by(others.chain([alarm]), |it| (Some(&it.fault), it.part_of.as_deref())).any(|it| std::ptr::eq(it, alarm))
}

pub(super) fn write_ended<'a>(out: &mut String, sites: impl Iterator<Item = &'a SiteState>) -> fmt::Result {
    let of_site = |site: &'a SiteState| site.ended.iter().filter(|it| is_telling(it, site)).map(move |it| (site, it));
    let mut ended: Vec<_> = sites.flat_map(of_site).collect();
    if ended.is_empty() {
        return Ok(());
    }
    ended.sort_by_key(|(_, alarm)| std::cmp::Reverse(alarm.ended));
    table(out, "stacked", ["Plant", "Site", "Fault", "Severity", "Raised", "Ended", "How"], |out| {
        ended.iter().take(MOST_LISTED).try_for_each(|(site, alarm)| {
            let how = match alarm.how {
                Ending::Recovered => "It recovered",
                Ending::Start => "The plant started afresh",
                Ending::Operator => "An operator cleared it",
                Ending::Retracted => "A late record refuted it",
            };
            let [raised, ended] = [alarm.raised, alarm.ended].map(|at| time(alarm.spelling.as_date_at(at), at));
            let (plant, name, severity) = (Text(&site.plant), Text(&site.site), alarm.severity.as_deref());
            writeln!(
                out,
                "<tr><th>{plant}</th><td>{name}</td><td>{}</td><td>{}</td><td>{raised}</td><td>{ended}</td>\
                 <td>{how}</td></tr>",
                fault_name(&alarm.fault),
                Text(severity.unwrap_or_default()),
            )
        })
    })
}
