apiVersion: 1
providers:
  - name: cusumer
    type: file
    options: {path: /etc/grafana/dashboards}
