# Paths are relative to this file. The alerts and the dashboard expect the job's name.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [oreroute-alerts.yml]

scrape_configs:
  - job_name: oreroute
    authorization:
      credentials_file: oreroute-token # one line of the service's --token-file
    file_sd_configs:
      - files: [oreroute-targets.yml]
