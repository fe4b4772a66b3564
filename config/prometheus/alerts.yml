groups:
  - name: codiag
    rules:
      # An alarm is a proof, so there is no `for`. There is one series for each cause.
      - alert: CodiagFault
        expr: codiag_alarm_info == 1
        labels:
          severity: '{{ or $labels.severity "critical" }}'
        annotations:
          summary: "Fault {{ $labels.fault }} in plant {{ $labels.plant }}, noticed by site {{ $labels.site }}"
          description: "{{ $labels.advice }}"

      - alert: CodiagModelMismatch
        expr: increase(codiag_inconsistencies_total[15m]) > 0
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
          summary: "Site {{ $labels.site }} gets no records of plant {{ $labels.plant }}, so a fault would go unnoticed"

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
