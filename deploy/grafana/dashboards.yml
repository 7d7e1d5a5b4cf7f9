apiVersion: 1
providers:
  - name: oreroute
    type: file
    options:
      path: /etc/grafana/dashboards
