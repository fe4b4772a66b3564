groups:
  - name: codiag
    rules:
      # A failed scrape ends all series at once, `codiag_plants` among them. That must not end an alarm.
      - record: codiag:alarm_standing
        expr: |
          codiag_alarm_active == 1
          or (last_over_time(codiag_alarm_active[2m]) == 1 unless on (instance) codiag_plants)

      # An alarm is a proof, so there is no `for`. There is one series for each cause.
      - alert: CodiagFault
        expr: |
          codiag_alarm_info == 1
          or (
            last_over_time(codiag_alarm_info[2m]) and on (instance, plant, site, fault) codiag:alarm_standing
            unless on (instance) codiag_plants
          )
          or (codiag:alarm_standing unless on (instance, plant, site) last_over_time(codiag_alarm_info[2m]))
        labels:
          severity: '{{ or $labels.severity "critical" }}'
        annotations:
          summary: "Fault {{ $labels.fault }} in plant {{ $labels.plant }}, noticed by site {{ $labels.site }}"
          description: "{{ $labels.advice }}"

      # `increase` misses what a counter held at its first scrape, so a new series counts as a whole.
      - record: codiag:alarm_unscraped
        expr: |
          (
            increase(codiag_alarms_total[5m]) > 0
            or (
              codiag_alarms_total > 0 unless last_over_time(codiag_alarms_total[2m] offset 5m)
              and on (instance) codiag_plants offset 5m
            )
          )
          unless last_over_time(codiag:alarm_standing[6m])

      - alert: CodiagBriefFault
        expr: codiag:alarm_unscraped{fault!="any"} or on (instance, plant, site) codiag:alarm_unscraped
        labels:
          severity: warning
        annotations:
          summary: "Fault {{ $labels.fault }} in plant {{ $labels.plant }} came and went between two scrapes"

      - alert: CodiagModelMismatch
        expr: |
          increase(codiag_inconsistencies_total[15m]) > 0
          or (codiag_inconsistencies_total > 0 unless last_over_time(codiag_inconsistencies_total[2m] offset 15m))
        labels:
          severity: warning
        annotations:
          summary: "The model cannot explain what site {{ $labels.site }} saw in plant {{ $labels.plant }}"

      # While the daemon lags every site is blind, and one alert says that better than thousands.
      - alert: CodiagSiteBlind
        expr: codiag_site_blind == 1 and on (instance) codiag_caught_up == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "Site {{ $labels.site }} cannot see plant {{ $labels.plant }}, so a fault would go unnoticed"

      - alert: CodiagNoPlants
        expr: codiag_plants == 0 and on (instance) codiag_caught_up == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The codiag daemon has not heard from any plant"

      - alert: CodiagNoticesStuck
        expr: |
          (codiag_outbox_notices > 0 and on (instance) codiag_caught_up == 1)
          or increase(codiag_dropped_notices_total[15m]) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "The broker does not take the codiag daemon's notices"

      - alert: CodiagDown
        expr: up{job="codiag"} == 0 or absent(up{job="codiag"})
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "The codiag daemon does not answer, so no fault is being noticed"

      - alert: CodiagLagging
        expr: codiag_caught_up == 0 or codiag_broker_lag_seconds > 5
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "The codiag daemon is cut off from its broker, or behind it"
