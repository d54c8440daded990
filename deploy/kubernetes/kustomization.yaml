# kubectl apply -k deploy/kubernetes, after the steps in docs/deploying.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: wayfix
resources:
  - server.yaml
  - proxy.yaml
  # With the Prometheus Operator:
  # - pod-monitor.yaml
images:
  - name: wayfix
    newName: registry.example.com/wayfix
    newTag: latest
configMapGenerator:
  - name: wayfix-proxy
    files: [haproxy.cfg]
