# Needs three secrets, from the environment or from .env. docs/operations.md shows how to make them.
name: recourse

x-recourse: &recourse
  build: .
  init: true
  restart: unless-stopped
  # Longer than RECOURSE_DRAIN_SECONDS.
  stop_grace_period: 35s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment: &settings
    RECOURSE_DATABASE_URL: postgresql://recourse:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/recourse
    RECOURSE_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

x-worker: &worker
  <<: *recourse
  healthcheck:
    test: [CMD, recourse, health, --worker]

services:
  api:
    <<: *recourse
    command: [recourse, serve, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *settings
      RECOURSE_ADMIN_KEY: ${RECOURSE_ADMIN_KEY:?set it in .env}
    # Plain HTTP, so only for a TLS proxy on the same host.
    ports: ["127.0.0.1:8000:8000"]

  recourse-worker:
    <<: *worker
    command: [recourse, worker, --queue, recourse, --queue, batch]

  fit-worker:
    <<: *worker
    command: [recourse, worker, --queue, fit]

  migrate:
    <<: *recourse
    command: [recourse, migrate]
    restart: "no"
    healthcheck: {disable: true}
    depends_on:
      postgres: {condition: service_healthy}

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: recourse
      POSTGRES_DB: recourse
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, recourse]
      interval: 2s
      retries: 30

  # It carries only job ids, which are sent again if they are lost, so it keeps nothing on disk.
  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD, redis-cli, -e, -p, "6379", ping]
      interval: 2s
      retries: 30

volumes:
  database:
