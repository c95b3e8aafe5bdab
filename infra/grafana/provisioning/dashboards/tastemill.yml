apiVersion: 1
providers:
  - { name: Tastemill, type: file, options: { path: /etc/grafana/dashboards } }
