apiVersion: v1
kind: Service
metadata:
  name: regenstore
spec:
  selector: {app.kubernetes.io/name: regenstore, app.kubernetes.io/component: gateway}
  ports:
    - {name: s3, port: 9000, targetPort: s3}
---
# Apart from S3, so that exposing one does not expose the other. It also reaches gateways that are not
# ready, since a gateway with a lost catalog is told to recover through this port.
apiVersion: v1
kind: Service
metadata:
  name: regenstore-admin
spec:
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: regenstore, app.kubernetes.io/component: gateway}
  ports:
    - {name: admin, port: 9001, targetPort: admin}
---
# Gives each node a name that outlasts its address. Gateways judge for themselves whether a node is up.
apiVersion: v1
kind: Service
metadata:
  name: regenstore-nodes
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: regenstore, app.kubernetes.io/component: node}
  ports:
    - {name: shards, port: 9100, targetPort: shards}
