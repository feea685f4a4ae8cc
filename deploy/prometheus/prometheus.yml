global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

# Add each further daemon and bridge to this job. The alerts and the dashboard tell them apart by instance.
scrape_configs:
  - job_name: meetpass
    static_configs:
      - targets: ["meetpass:8080"]
    file_sd_configs:
      - files: [/etc/targets/*.yml]
