global:
  scrape_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: cusumer
    static_configs:
      - targets: ["worker-1:6066", "worker-2:6066"]
  - job_name: cusumer-notify
    static_configs:
      - targets: ["notify:6067"]
