apiVersion: 1
providers:
  - name: jobloom
    type: file
    options:
      path: /etc/grafana/dashboards
