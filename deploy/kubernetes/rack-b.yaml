# Rack b: six nodes, each on a host of its own among those labelled regenstore/rack=b.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: regenstore-b
spec:
  serviceName: regenstore-nodes
  replicas: 6
  podManagementPolicy: Parallel
  minReadySeconds: 30
  selector:
    matchLabels: {app.kubernetes.io/name: regenstore, app.kubernetes.io/component: node, regenstore/rack: b}
  template:
    metadata:
      labels: {app.kubernetes.io/name: regenstore, app.kubernetes.io/component: node, regenstore/rack: b}
    spec:
      nodeSelector: {regenstore/rack: b}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app.kubernetes.io/name: regenstore, app.kubernetes.io/component: node}
      automountServiceAccountToken: false
      enableServiceLinks: false  # They would set REGENSTORE_PORT, after the Service of that name.
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: node
          image: regenstore
          args: [serve, node]
          env:
            - {name: REGENSTORE_LOG_FORMAT, value: json}
            - name: REGENSTORE_CLUSTER_SECRET
              valueFrom: {secretKeyRef: {name: regenstore, key: cluster-secret}}
          ports:
            - {name: shards, containerPort: 9100}
          startupProbe: {httpGet: {path: /healthz, port: shards}, periodSeconds: 5, failureThreshold: 120}
          readinessProbe: {httpGet: {path: /healthz, port: shards}, timeoutSeconds: 5}
          livenessProbe: {httpGet: {path: /healthz, port: shards}, timeoutSeconds: 10, failureThreshold: 6}
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 100Gi}
