# `docker compose up` serves the canvas on http://localhost:8080.
# `docker compose exec bitfield bitfield token` prints the API's token.
#
# `docker compose --profile cluster up -d --wait proxy` serves a cluster on http://localhost:8081
# instead: see docs/cluster.md.

x-nats: &nats
  profiles: [cluster]
  image: nats:2.15
  networks: [nats]
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-node: &node
  profiles: [cluster]
  build: .
  depends_on: [nats1, nats2, nats3]
  environment:
    - BITFIELD_NATS_URL=nats://nats1:4222,nats://nats2:4222,nats://nats3:4222
    - BITFIELD_TRUSTED_PROXY=172.30.80.2
    - BITFIELD_TOKEN
    - BITFIELD_READ_TOKEN
    - BITFIELD_ALLOW_HOST
    - BITFIELD_ALLOW_ORIGIN
    - BITFIELD_CACHE_SIZE
    - BITFIELD_MAX_DISK
  # Each node has its own directory here, and they share /data/token. That file appears whole
  # and is never replaced, so nodes that start together get the same token.
  volumes:
    - nodes:/data
  restart: unless-stopped
  stop_grace_period: 30s
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  bitfield:
    build: .
    ports:
      - "${BITFIELD_PUBLISH:-127.0.0.1:8080}:8080"
    environment:
      # A bare name is passed on only if it is set, so it never becomes an empty value.
      - BITFIELD_TOKEN
      - BITFIELD_READ_TOKEN
      - BITFIELD_ALLOW_HOST
      - BITFIELD_ALLOW_ORIGIN
      - BITFIELD_TRUSTED_PROXY
      - BITFIELD_CACHE_SIZE
      - BITFIELD_MAX_DISK
    volumes:
      - data:/data
    healthcheck:
      test: ["CMD", "bitfield", "health", "--url", "http://127.0.0.1:8080"]
      interval: 10s
      timeout: 5s
      start_period: 60s
    restart: unless-stopped
    stop_grace_period: 30s
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  nats1:
    <<: *nats
    command: [--config, /etc/nats/nats.conf, --name, nats1]
    volumes: ["./compose/nats.conf:/etc/nats/nats.conf:ro", "nats1:/data"]

  nats2:
    <<: *nats
    command: [--config, /etc/nats/nats.conf, --name, nats2]
    volumes: ["./compose/nats.conf:/etc/nats/nats.conf:ro", "nats2:/data"]

  nats3:
    <<: *nats
    command: [--config, /etc/nats/nats.conf, --name, nats3]
    volumes: ["./compose/nats.conf:/etc/nats/nats.conf:ro", "nats3:/data"]

  node1:
    <<: *node
    command: [serve, --data-dir=/data/node1]
    networks:
      nats: {}
      front: {ipv4_address: 172.30.80.11}

  node2:
    <<: *node
    command: [serve, --data-dir=/data/node2]
    networks:
      nats: {}
      front: {ipv4_address: 172.30.80.12}

  proxy:
    profiles: [cluster]
    image: nginx:1.28-alpine
    entrypoint: [nginx, -e, stderr, -c, /etc/nginx/nginx.conf]
    user: nginx
    depends_on: [node1, node2]
    ports:
      - "${BITFIELD_CLUSTER_PUBLISH:-127.0.0.1:8081}:8080"
    networks:
      front: {ipv4_address: 172.30.80.2}
    volumes: ["./compose/nginx.conf:/etc/nginx/nginx.conf:ro"]
    tmpfs: [/tmp]
    ulimits:
      nofile: 65536
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

networks:
  # NATS has no password here, so only the nodes may reach it.
  nats:
    internal: true
  # With fixed addresses the nodes can trust the proxy alone, and it finds a re-created node.
  front:
    ipam:
      config: [{subnet: 172.30.80.0/28}]

volumes:
  data:
  nats1:
  nats2:
  nats3:
  nodes:
