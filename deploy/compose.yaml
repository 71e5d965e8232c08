# docker compose -f deploy/compose.yaml up -d
# To reload: docker compose -f deploy/compose.yaml kill -s HUP streamspec
#
# One container runs the streams, records the history, serves the dashboard and notifies.
services:
  streamspec:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    # The configuration's loopback addresses are then the host's, and nothing else is opened.
    network_mode: host
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    stop_grace_period: 60s
    env_file:  # lines of NAME=value, for the ${NAME} in [notify] and for STREAMSPEC_TOKEN
      - {path: secrets.env, required: false}
    volumes:
      # The folder, since an editor that replaces the file would go unseen through a mount of it.
      - .:/etc/streamspec:ro
      - state:/var/lib/streamspec

volumes:
  state:
