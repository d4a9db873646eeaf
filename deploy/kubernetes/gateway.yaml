# Gateways keep all their state in PostgreSQL, so any number of them can serve.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: regenstore-gateway
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: regenstore, app.kubernetes.io/component: gateway}
  template:
    metadata:
      labels: {app.kubernetes.io/name: regenstore, app.kubernetes.io/component: gateway}
    spec:
      topologySpreadConstraints:
        - topologyKey: regenstore/rack
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: regenstore, app.kubernetes.io/component: gateway}
      automountServiceAccountToken: false
      enableServiceLinks: false  # They would set REGENSTORE_PORT, after the Service of that name.
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: gateway
          image: regenstore
          args: [serve, gateway]
          env:
            - {name: REGENSTORE_CODE, value: msr-12}
            - {name: REGENSTORE_LOG_FORMAT, value: json}
            - name: REGENSTORE_NODES
              value: >-
                a/a0=http://regenstore-a-0.regenstore-nodes:9100
                a/a1=http://regenstore-a-1.regenstore-nodes:9100
                a/a2=http://regenstore-a-2.regenstore-nodes:9100
                a/a3=http://regenstore-a-3.regenstore-nodes:9100
                a/a4=http://regenstore-a-4.regenstore-nodes:9100
                a/a5=http://regenstore-a-5.regenstore-nodes:9100
                b/b0=http://regenstore-b-0.regenstore-nodes:9100
                b/b1=http://regenstore-b-1.regenstore-nodes:9100
                b/b2=http://regenstore-b-2.regenstore-nodes:9100
                b/b3=http://regenstore-b-3.regenstore-nodes:9100
                b/b4=http://regenstore-b-4.regenstore-nodes:9100
                b/b5=http://regenstore-b-5.regenstore-nodes:9100
            - name: REGENSTORE_CLUSTER_SECRET
              valueFrom: {secretKeyRef: {name: regenstore, key: cluster-secret}}
            - name: REGENSTORE_ACCESS_KEY
              valueFrom: {secretKeyRef: {name: regenstore, key: access-key}}
            - name: REGENSTORE_SECRET_KEY
              valueFrom: {secretKeyRef: {name: regenstore, key: secret-key}}
            - name: REGENSTORE_CATALOG_URL
              valueFrom: {secretKeyRef: {name: regenstore, key: catalog-url}}
          ports:
            - {name: s3, containerPort: 9000}
            - {name: admin, containerPort: 9001}
          # /healthz is 503 while PostgreSQL is away. A restart would not help, so only readiness asks it.
          startupProbe: {tcpSocket: {port: admin}, periodSeconds: 5, failureThreshold: 120}
          readinessProbe: {httpGet: {path: /healthz, port: admin}, periodSeconds: 5, timeoutSeconds: 5}
          livenessProbe: {tcpSocket: {port: admin}, timeoutSeconds: 10, failureThreshold: 6}
          # Keeps serving until the Service has stopped sending new connections.
          lifecycle:
            preStop: {exec: {command: [sleep, "5"]}}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: data, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
