# Prometheus alert rules. docs/monitoring.md has the scrape configuration.
#
# Every gateway of a cluster reports the same gauges, so the rules fold gateways together by `job`.
# Give each cluster a job of its own, with a name that begins with "regenstore".
groups:
  - name: regenstore
    rules:
      - alert: RegenstoreGatewayDown
        expr: up{job=~"regenstore.*"} == 0 or regenstore_serving == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The gateway {{ $labels.instance }} does not serve.
          description: If it runs, /healthz on its admin port says why.

      - alert: RegenstoreDataUnreadable
        expr: min by (job) (regenstore_can_lose_for_reads) < 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Some objects cannot be read.
          description: Bring nodes back with their disks, and replace none. `regenstore status` names the objects.

      - alert: RegenstoreNoRedundancyLeft
        expr: min by (job) (regenstore_can_lose_for_reads) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The loss of one more node can make objects unreadable.
          description: Bring nodes back or replace them, and lift any pause or limit on repair.

      - alert: RegenstoreWritesRefused
        expr: min by (job) (regenstore_can_lose_for_writes) < 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Too many nodes are down or full for new objects to be stored safely.
          description: Bring nodes back, add nodes or delete objects.

      - alert: RegenstoreNodeDown
        expr: max by (job, node, rack) (regenstore_node_up) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Node {{ $labels.node }} in rack {{ $labels.rack }} is not up.
          description: '`regenstore status` says why. Start the node, or replace its disk.'

      - alert: RegenstoreNodeFilling
        expr: >-
          min by (job, node, rack)
          (regenstore_node_free_bytes / regenstore_node_capacity_bytes and regenstore_node_up == 1) < 0.15
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Node {{ $labels.node }} has {{ $value | humanizePercentage }} of its space free.
          description: Repair needs room too. Add nodes to rack {{ $labels.rack }}, or delete objects.

      - alert: RegenstoreRepairStalled
        expr: >-
          max by (job) (regenstore_missing_shards) > 0
          unless sum by (job) (increase(regenstore_rebuilt_shards_total[30m])) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value }} shards are missing, and none is being rebuilt.'
          description: Repair is paused or off, or has no node to rebuild onto. `regenstore status` says which.

      - alert: RegenstoreDamageFound
        expr: sum by (job, found_by) (increase(regenstore_damaged_shards_total[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: A {{ $labels.found_by }} found damaged shards in the last hour.
          description: The gateway's log names the node. Check its disk.

      - alert: RegenstoreRequestsFailing
        expr: >-
          sum by (job) (rate(regenstore_requests_total{status=~"500|503|507"}[5m]))
          / sum by (job) (rate(regenstore_requests_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value | humanizePercentage }} of S3 requests fail on our side.'
          description: The gateway's log gives each one's reason.
