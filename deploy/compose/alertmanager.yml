# Incidents show at http://127.0.0.1:9093. Give the receiver a way to reach you.
route:
  receiver: on-call
  group_by: [alertname, incident]

receivers:
  - name: on-call
