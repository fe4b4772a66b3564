# Sends codiag's alerts on, and lets people acknowledge them with a silence. Put in your own receivers.
route:
  receiver: maintenance
  group_by: [alertname, plant, fault]
  # An alarm is a proof, so there is little to wait for.
  group_wait: 5s
  group_interval: 1m
  repeat_interval: 4h
  routes:
    - receiver: on-call
      matchers: [severity = critical]

# While the daemon sees nothing, its blind sites are no news.
inhibit_rules:
  - source_matchers: [alertname =~ "CodiagDown|CodiagLagging"]
    target_matchers: [alertname = CodiagSiteBlind]
    equal: [instance]

receivers:
  - name: maintenance
    webhook_configs:
      - url: http://127.0.0.1:5001/maintenance
  - name: on-call
    webhook_configs:
      - url: http://127.0.0.1:5001/on-call
