# A gateway and twelve nodes in two racks: S3 on 127.0.0.1:9000, the dashboard on 127.0.0.1:9001.
# Settings listed with no value come from your environment or from .env. Keys that are unset there are
# generated at first start: docker compose exec gateway cat /data/access_key /data/secret_key

x-server: &server
  image: regenstore:local
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: [no-new-privileges]
  logging: {driver: json-file, options: {max-size: 16m, max-file: "2"}}
  # A stopped node's name must fail at once. Asked outside, it could find a stranger.
  dns_search: .
  dns_opt: ["ndots:1"]

x-settings: &settings
  REGENSTORE_CLUSTER_SECRET:
  REGENSTORE_CLUSTER_SECRET_FILE: /secret/cluster_secret
  REGENSTORE_LOG_LEVEL:
  REGENSTORE_LOG_FORMAT:

x-node: &node
  <<: *server
  pull_policy: never  # The gateway's build makes the image for all.
  command: serve node
  environment:
    <<: *settings
    REGENSTORE_NODE_CAPACITY:
    REGENSTORE_NODE_RESERVE:

services:
  gateway:
    <<: *server
    build: {context: ., dockerfile: deploy/Dockerfile}
    command: serve gateway
    hostname: gateway
    ports:
      - 127.0.0.1:${REGENSTORE_PORT:-9000}:9000
      - 127.0.0.1:${REGENSTORE_ADMIN_PORT:-9001}:9001
    volumes: ["gateway:/data", "secret:/secret"]
    environment:
      <<: *settings
      REGENSTORE_ACCESS_KEY:
      REGENSTORE_SECRET_KEY:
      REGENSTORE_CODE:
      REGENSTORE_CATALOG_URL:
      REGENSTORE_BASIC_AUTH:
      REGENSTORE_DOMAIN:
      REGENSTORE_STALL_SECONDS:
      REGENSTORE_TRANSFER_MEMORY:
      REGENSTORE_AUTO_REPAIR:
      REGENSTORE_REPAIR_GRACE_SECONDS:
      REGENSTORE_REPAIR_VIA_GATEWAY:
      REGENSTORE_SCRUB_INTERVAL_SECONDS:
      REGENSTORE_SCRUB_RATE:
      REGENSTORE_SWEEP_INTERVAL_SECONDS:
      REGENSTORE_NODES: >-
        a/a1=http://a1:9100 a/a2=http://a2:9100 a/a3=http://a3:9100
        a/a4=http://a4:9100 a/a5=http://a5:9100 a/a6=http://a6:9100
        b/b1=http://b1:9100 b/b2=http://b2:9100 b/b3=http://b3:9100
        b/b4=http://b4:9100 b/b5=http://b5:9100 b/b6=http://b6:9100

  a1: {<<: *node, hostname: a1, volumes: ["a1:/data", "secret:/secret"]}
  a2: {<<: *node, hostname: a2, volumes: ["a2:/data", "secret:/secret"]}
  a3: {<<: *node, hostname: a3, volumes: ["a3:/data", "secret:/secret"]}
  a4: {<<: *node, hostname: a4, volumes: ["a4:/data", "secret:/secret"]}
  a5: {<<: *node, hostname: a5, volumes: ["a5:/data", "secret:/secret"]}
  a6: {<<: *node, hostname: a6, volumes: ["a6:/data", "secret:/secret"]}
  b1: {<<: *node, hostname: b1, volumes: ["b1:/data", "secret:/secret"]}
  b2: {<<: *node, hostname: b2, volumes: ["b2:/data", "secret:/secret"]}
  b3: {<<: *node, hostname: b3, volumes: ["b3:/data", "secret:/secret"]}
  b4: {<<: *node, hostname: b4, volumes: ["b4:/data", "secret:/secret"]}
  b5: {<<: *node, hostname: b5, volumes: ["b5:/data", "secret:/secret"]}
  b6: {<<: *node, hostname: b6, volumes: ["b6:/data", "secret:/secret"]}

volumes:
  {gateway, secret, a1, a2, a3, a4, a5, a6, b1, b2, b3, b4, b5, b6}
