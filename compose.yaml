# QRP on PostgreSQL. Put the two secrets in a file named .env beside this one, and keep it:
#
#   printf 'QRP_SECRET=%s\nPOSTGRES_PASSWORD=%s\n' "$(openssl rand -hex 32)" "$(openssl rand -hex 16)" >.env
#   docker compose up -d
#   docker compose exec qrp qrp user add NAME --admin
#
# For real use, add QRP_ISSUER and the settings for https from docs/deployment.md to that file.
services:
  qrp:
    build: .
    restart: unless-stopped
    depends_on:
      postgres:
        condition: service_healthy
    env_file: .env
    environment:
      QRP_DATABASE: postgres://qrp:${POSTGRES_PASSWORD:?see the top of compose.yaml}@postgres/qrp?sslmode=disable
      QRP_SECRET: ${QRP_SECRET:?see the top of compose.yaml}
    ports:
      - 127.0.0.1:8080:8080
    read_only: true
    tmpfs: /tmp
    cap_drop: [ALL]
    stop_grace_period: 30s

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: qrp
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?see the top of compose.yaml}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server that sets up a new database listens on its socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, qrp]
      interval: 2s
      retries: 30

volumes:
  postgres:
