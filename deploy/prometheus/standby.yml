# compose.standby.yaml puts this where prometheus.yml looks for more targets.
- targets: ["meetpass-b:8080"]
