# msr-12 takes writes with any three nodes down. A rolling update, which no budget restrains, takes one
# from each rack. That leaves one for evictions.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: regenstore-nodes
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: regenstore, app.kubernetes.io/component: node}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: regenstore-gateway
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: regenstore, app.kubernetes.io/component: gateway}
---
# Only gateways, and other nodes during a repair, have a reason to call a node.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: regenstore-nodes
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: regenstore, app.kubernetes.io/component: node}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: regenstore}
      ports:
        - {port: shards}
