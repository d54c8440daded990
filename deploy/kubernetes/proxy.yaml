apiVersion: apps/v1
kind: Deployment
metadata:
  name: wayfix-proxy
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: wayfix-proxy}
  template:
    metadata:
      labels: {app.kubernetes.io/name: wayfix-proxy}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 99
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: haproxy
          # From 3.0 on, all proxies hash a vehicle to the same replica.
          image: haproxy:3.0
          env:
            - name: NAMESPACE
              valueFrom:
                fieldRef: {fieldPath: metadata.namespace}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: http, containerPort: 8080}
          readinessProbe:
            tcpSocket: {port: grpc}
          livenessProbe:
            tcpSocket: {port: grpc}
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {cpu: "2", memory: 1Gi}
          securityContext:
            capabilities: {drop: [ALL]}
            allowPrivilegeEscalation: false
          volumeMounts:
            - {name: config, mountPath: /usr/local/etc/haproxy, readOnly: true}
      volumes:
        - name: config
          configMap: {name: wayfix-proxy}
---
# Within the cluster and without TLS. Expose it through a gateway that ends TLS and speaks HTTP/2,
# with a window of at least 1 MiB a stream.
apiVersion: v1
kind: Service
metadata:
  name: wayfix
spec:
  selector: {app.kubernetes.io/name: wayfix-proxy}
  ports:
    - {name: grpc, port: 50051, appProtocol: kubernetes.io/h2c}
    - {name: http, port: 8080}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: wayfix-proxy
spec:
  minAvailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: wayfix-proxy}
