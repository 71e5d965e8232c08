# python -c "import secrets; print('STREAMSPEC_TOKEN=' + secrets.token_urlsafe())" > deploy/secrets.env
# docker compose -f deploy/compose.cluster.yaml up -d --build --scale worker=4
# To reload: docker compose -f deploy/compose.cluster.yaml kill -s HUP cluster
#
# Whoever reaches Dask's ports can run code on the workers, so none of them is published.
# Across machines, add TLS and put `state` on NFS: see docs/cluster.md.
name: streamspec-cluster

x-common: &common
  build:
    context: ..
    dockerfile: deploy/Dockerfile
    args: {EXTRAS: "cluster,mqtt,notify"}
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  init: true
  stop_grace_period: 60s
  volumes:
    - state:/var/lib/streamspec

services:
  scheduler:
    <<: *common
    entrypoint: [dask]
    command: [scheduler, --host, scheduler, --no-dashboard]
    environment:
      DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL: 60s  # Dask's own is five minutes
    healthcheck: {disable: true}

  worker:
    <<: *common
    entrypoint: [dask]
    command: [worker, "tcp://scheduler:8786", --nworkers, "1", --nthreads, "1", --no-dashboard]
    environment:  # these two would take the GIL from the solves 150 times a second
      DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED: "False"
      DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL: 1s
    deploy: {replicas: 2}  # one for each core
    depends_on: [scheduler]
    healthcheck: {disable: true}

  cluster:
    <<: *common
    command:
      - cluster
      - /etc/streamspec/cluster.toml
      - --scheduler=tcp://scheduler:8786
      - --state-dir=/var/lib/streamspec/state
      - --history=/var/lib/history/history.db
    env_file: [secrets.env]
    depends_on: [worker]  # so that it stops first, and the streams are checkpointed
    ports: ["127.0.0.1:5556:5556", "127.0.0.1:8556:8556", "127.0.0.1:9556:9556"]
    volumes:
      - .:/etc/streamspec:ro
      - state:/var/lib/streamspec
      - history:/var/lib/history  # apart, since SQLite needs a local disk

volumes:
  state:
  history:
