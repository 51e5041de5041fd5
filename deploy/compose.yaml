# A master and three workers, with each shard on two of them. From the project's root:
#   deploy/make-secrets deploy/secrets
#   docker compose -p etesian -f deploy/compose.yaml up --build --detach

x-node: &node
  image: etesian:0.1.0
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  mem_limit: 2g
  healthcheck:
    test: [CMD, curl, --fail, --silent, --noproxy, "*", "http://127.0.0.1:7878/readyz"]
    interval: 10s
    timeout: 5s
    start_period: 1m

x-worker: &worker
  <<: *node
  command:
    - worker
    - --master=master:7879
    - --cluster-secret-file=/run/secrets/cluster-secret
    - --spill-dir=/var/lib/etesian
  secrets: [cluster-secret]
  # Longer than --drain-timeout.
  stop_grace_period: 30s

services:
  master:
    <<: *node
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [master]
    environment:
      ETESIAN_SHARDS: "3"
      ETESIAN_REPLICAS: "2"
      ETESIAN_DATA: /var/lib/etesian/data
      ETESIAN_CLUSTER_SECRET_FILE: /run/secrets/cluster-secret
      ETESIAN_WRITE_CREDENTIALS_FILE: /run/secrets/write-credentials
    secrets: [cluster-secret, write-credentials]
    volumes: ["data:/var/lib/etesian"]
    # Reading needs no credential and there is no TLS, so only this machine is let in.
    ports: ["127.0.0.1:7878:7878", "127.0.0.1:7879:7879"]
  worker-1:
    <<: *worker
    environment: {ETESIAN_ADVERTISE: "worker-1:7879"}
    volumes: ["scratch-1:/var/lib/etesian"]
  worker-2:
    <<: *worker
    environment: {ETESIAN_ADVERTISE: "worker-2:7879"}
    volumes: ["scratch-2:/var/lib/etesian"]
  worker-3:
    <<: *worker
    environment: {ETESIAN_ADVERTISE: "worker-3:7879"}
    volumes: ["scratch-3:/var/lib/etesian"]

volumes:
  data: {}
  scratch-1: {}
  scratch-2: {}
  scratch-3: {}

secrets:
  cluster-secret:
    file: secrets/cluster-secret
  write-credentials:
    file: secrets/write-credentials
