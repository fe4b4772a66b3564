# promtool test rules alerts-test.yml
rule_files:
  - alerts.yml
evaluation_interval: 30s

tests:
  - name: a fault fires with its own severity and advice, or else as critical
    interval: 1m
    input_series:
      - { series: 'codiag_alarm_info{instance="d",plant="p",site="s",fault="any"}', values: _ 1 stale }
      - series: 'codiag_alarm_info{instance="d",plant="p",site="s",fault="stuck",severity="warning",advice="Oil it"}'
        values: _ _ 1 stale
    alert_rule_test:
      - { alertname: CodiagFault, eval_time: 0m, exp_alerts: [] }
      - alertname: CodiagFault
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: critical, instance: d, plant: p, site: s, fault: any }
            exp_annotations: { summary: "Fault any in plant p, noticed by site s", description: "" }
      - alertname: CodiagFault
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, instance: d, plant: p, site: s, fault: stuck, advice: Oil it }
            exp_annotations: { summary: "Fault stuck in plant p, noticed by site s", description: Oil it }
      - { alertname: CodiagFault, eval_time: 3m, exp_alerts: [] }

  - name: a fault outlasts a failed scrape, and one that has ended does not come back with it
    interval: 30s
    input_series:
      - { series: 'codiag_plants{instance="d"}', values: 1 stale 1 stale }
      - { series: 'codiag_alarm_active{instance="d",plant="p",site="s",fault="f"}', values: 1 stale 0 stale }
      - { series: 'codiag_alarm_info{instance="d",plant="p",site="s",fault="f",advice="Oil it"}', values: 1 stale }
      - { series: 'codiag_alarms_total{instance="d",plant="p",site="s",fault="f"}', values: 1 stale 1 stale }
    promql_expr_test:
      - { expr: 'count(ALERTS{alertname!="CodiagDown"})', eval_time: 30s, exp_samples: [{ labels: "{}", value: 1 }] }
      - { expr: 'count(ALERTS{advice="Oil it"})', eval_time: 30s, exp_samples: [{ labels: "{}", value: 1 }] }
      - { expr: 'ALERTS{alertname!="CodiagDown"}', eval_time: 60s, exp_samples: [] }
      - { expr: 'ALERTS{alertname!="CodiagDown"}', eval_time: 90s, exp_samples: [] }

  - name: an alarm that no scrape saw fires under its own name, also in a new plant
    interval: 30s
    input_series:
      - { series: 'codiag_plants{instance="d"}', values: 1x40 }
      - { series: 'codiag_alarms_total{instance="d",plant="p",site="s",fault="f"}', values: 3 3 4x38 }
      - { series: 'codiag_alarms_total{instance="d",plant="p",site="s",fault="any"}', values: 3 3 4x38 }
      - { series: 'codiag_alarms_total{instance="d",plant="q",site="s",fault="f"}', values: _x20 1x20 }
      - { series: 'codiag_alarms_total{instance="d",plant="seen",site="s",fault="f"}', values: 0 1x39 }
      - { series: 'codiag_alarm_active{instance="d",plant="seen",site="s",fault="f"}', values: 0 1 0x38 }
    alert_rule_test:
      - { alertname: CodiagBriefFault, eval_time: 30s, exp_alerts: [] }
      - alertname: CodiagBriefFault
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, instance: d, plant: p, site: s, fault: f }
            exp_annotations: { summary: "Fault f in plant p came and went between two scrapes" }
      - alertname: CodiagBriefFault
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, instance: d, plant: q, site: s, fault: f }
            exp_annotations: { summary: "Fault f in plant q came and went between two scrapes" }
      - { alertname: CodiagBriefFault, eval_time: 19m, exp_alerts: [] }

  - name: a mismatch before the first scrape fires
    interval: 1m
    input_series:
      - { series: 'codiag_inconsistencies_total{instance="d",plant="p",site="s"}', values: _ 1x30 }
    promql_expr_test:
      - { expr: 'count(ALERTS{alertname!="CodiagDown"})', eval_time: 2m, exp_samples: [{ labels: "{}", value: 1 }] }
      - { expr: 'ALERTS{alertname!="CodiagDown"}', eval_time: 20m, exp_samples: [] }

  - name: a daemon with no plants fires, and so does one whose notices stay in the outbox
    interval: 1m
    input_series:
      - { series: 'codiag_caught_up{instance="d"}', values: 1x10 }
      - { series: 'codiag_plants{instance="d"}', values: 0x6 1x3 }
      - { series: 'codiag_outbox_notices{instance="d"}', values: 0 5 0 0 2x6 }
    alert_rule_test:
      - { alertname: CodiagNoticesStuck, eval_time: 3m, exp_alerts: [] }
      - alertname: CodiagNoticesStuck
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, instance: d }
            exp_annotations: { summary: "The broker does not take the codiag daemon's notices" }
      - alertname: CodiagNoPlants
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, instance: d }
            exp_annotations: { summary: "The codiag daemon has not heard from any plant" }
      - { alertname: CodiagNoPlants, eval_time: 8m, exp_alerts: [] }

  - name: a mismatch fires for a quarter of an hour
    interval: 1m
    input_series:
      - { series: 'codiag_inconsistencies_total{instance="d",plant="p",site="s"}', values: 0 0 1+0x30 }
    alert_rule_test:
      - { alertname: CodiagModelMismatch, eval_time: 1m, exp_alerts: [] }
      - alertname: CodiagModelMismatch
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: warning, instance: d, plant: p, site: s }
            exp_annotations: { summary: "The model cannot explain what site s saw in plant p" }
      - { alertname: CodiagModelMismatch, eval_time: 20m, exp_alerts: [] }

  - name: a blind site fires, unless the whole daemon lags
    interval: 1m
    input_series:
      - { series: 'codiag_site_blind{instance="d",plant="p",site="s"}', values: 1+0x8 }
      - { series: 'codiag_caught_up{instance="d"}', values: 1 1 1 1 0 0 0 1 1 }
    alert_rule_test:
      - { alertname: CodiagSiteBlind, eval_time: 1m, exp_alerts: [] }
      - alertname: CodiagSiteBlind
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: warning, instance: d, plant: p, site: s }
            exp_annotations: { summary: "Site s cannot see plant p, so a fault would go unnoticed" }
      - { alertname: CodiagSiteBlind, eval_time: 6m, exp_alerts: [] }
      - { alertname: CodiagLagging, eval_time: 4m, exp_alerts: [] }
      - alertname: CodiagLagging
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, instance: d }
            exp_annotations: { summary: "The codiag daemon is cut off from its broker, or behind it" }

  - name: a daemon that is down fires after a minute
    interval: 1m
    input_series:
      - { series: 'up{job="codiag",instance="d"}', values: 1 0 0 0 }
    alert_rule_test:
      - { alertname: CodiagDown, eval_time: 1m, exp_alerts: [] }
      - alertname: CodiagDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: codiag, instance: d }
            exp_annotations: { summary: "The codiag daemon does not answer, so no fault is being noticed" }
