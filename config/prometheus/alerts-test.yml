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
            exp_annotations: { summary: "Site s gets no records of plant p, so a fault would go unnoticed" }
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
