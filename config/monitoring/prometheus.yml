# Give each gateway the option `metrics-addresses`, on a private network, and list those addresses as the targets.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  # The alerts and the dashboard find the gateways by this name.
  - job_name: jmpapi
    scrape_timeout: 5s
    static_configs:
      - targets: ["127.0.0.1:9464"]
