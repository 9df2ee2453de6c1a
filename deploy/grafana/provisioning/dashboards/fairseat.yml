apiVersion: 1
providers:
  - name: fairseat
    type: file
    options:
      path: /etc/grafana/dashboards
