global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: wayfix
    # List each replica itself, not the load balancer.
    file_sd_configs:
      - files: [targets.yml]
    # With tokens on, /metrics takes a viewer's token:
    # authorization:
    #   credentials_file: viewer.token
