# `docker compose up` serves the canvas on http://localhost:8080.
# `docker compose exec bitfield bitfield token` prints the API's token.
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

volumes:
  data:
