# Put BOOKWALK_TOKEN and POSTGRES_PASSWORD in a file named .env. See docs/service.md.
name: bookwalk

x-settings: &settings
  BOOKWALK_DATABASE_URL: postgresql://bookwalk:${POSTGRES_PASSWORD:?set it in .env}@postgres/bookwalk
  BOOKWALK_CLUSTER: ${BOOKWALK_CLUSTER:-}
  BOOKWALK_IMPORT_DIR: /import

x-bookwalk: &bookwalk
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes:
    - workspace:/workspace
    - cache:/cache
    - ./import:/import:ro

x-health: &health
  interval: 10s
  timeout: 10s
  retries: 3
  start_period: 60s

services:
  api:
    <<: *bookwalk
    command: [bookwalk, serve, --host, 0.0.0.0, --port, "8000", --slots, "0"]
    environment:
      <<: *settings
      BOOKWALK_TOKEN: ${BOOKWALK_TOKEN:?set it in .env}
      BOOKWALK_ALLOWED_HOSTS: api,${BOOKWALK_ALLOWED_HOSTS:-}
    ports: ["127.0.0.1:8000:8000"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz')"]

  worker:
    <<: *bookwalk
    command: [bookwalk, worker, --slots, "2", --pulse, /tmp/pulse]
    environment: *settings
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD-SHELL, "find /tmp/pulse -mmin -1 | grep -q ."]

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: bookwalk
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      <<: *health
      # Over TCP, because the server that first sets the database up answers on the socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, bookwalk]

  # The cluster profile. Start it with BOOKWALK_CLUSTER=tcp://scheduler:8786.
  scheduler:
    <<: *bookwalk
    profiles: [cluster]
    command: [dask, scheduler, --port, "8786", --no-dashboard]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8787/health')"]

  dask-worker:
    <<: *bookwalk
    profiles: [cluster]
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "2", --no-dashboard, --dashboard-address, ":8790"]
    deploy: {replicas: 2}
    depends_on:
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8790/health')"]

volumes:
  workspace:
  cache:
  database:
