apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: wayfix
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: wayfix-server}
  podMetricsEndpoints:
    - port: http
      interval: 10s
      authorization:
        credentials: {name: wayfix, key: viewer-token}
      # The alert rules expect this job name.
      relabelings:
        - {targetLabel: job, replacement: wayfix}
