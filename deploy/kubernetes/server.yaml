# Replicas keep all their state in PostgreSQL, so any of them can go at any time.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: wayfix-server
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: wayfix-server}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels: {app.kubernetes.io/name: wayfix-server}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      # Service links would set WAYFIX_SERVER_* variables, which the server refuses as unknown.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: wayfix-server}
      containers:
        - name: server
          image: wayfix
          env:
            - name: WAYFIX_SERVER_STORE
              valueFrom:
                secretKeyRef: {name: wayfix, key: store}
            - name: WAYFIX_SERVER_STORE_CONNECTIONS
              value: "4"
            - name: WAYFIX_SERVER_REPLICA
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {cpu: "2", memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
# Headless, so that HAProxy sees each replica.
apiVersion: v1
kind: Service
metadata:
  name: wayfix-replicas
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: wayfix-server}
  ports:
    - {name: grpc, port: 50051}
    - {name: http, port: 8080}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: wayfix-server
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: wayfix-server}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: wayfix-server
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: wayfix-server}
  minReplicas: 3
  # With one pod that starts and two that drain, these take 92 of the 97 connections that PostgreSQL
  # allows by default. For more, raise its max_connections, and past 29 the slots in haproxy.cfg.
  maxReplicas: 20
  metrics:
    # Two of three replicas can then carry the load of all.
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
  behavior:
    # Each replica that goes makes its vehicles resume elsewhere.
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - {type: Pods, value: 1, periodSeconds: 120}
