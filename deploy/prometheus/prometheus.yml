global:
  # The dashboard finds each round's times by looking every 4 s, so scrape no more often than this.
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: fairseat
    static_configs:
      - targets: ["intake:8000", "mechanism:8000", "implementer:8000", "gateway:8000"]
