# A lab: trunkline on 127.0.0.1:830 (admin, admin) in front of three devices, and RESTCONF at
# https://127.0.0.1:8443/restconf. See docs/deployment.md.
#
#   docker compose up
#
# The same on PostgreSQL, with a standby on 127.0.0.1:8830:
#
#   docker compose -f docker-compose.yml -f examples/compose/standby.yml --profile standby up

x-server: &server
  build: .
  restart: unless-stopped
  environment:
    TRUNKLINE_ADMIN_PASSWORD: ${TRUNKLINE_ADMIN_PASSWORD:-admin}
    TRUNKLINE_ADAPTERS: /lab/adapter
    TRUNKLINE_BOOTSTRAP: /lab/bootstrap.xml
    TRUNKLINE_DEVICE_NETWORKS: 172.28.83.0/24
    TRUNKLINE_KEY_FILE: /var/lib/trunkline-key/secret.key
    TRUNKLINE_WEB_PORT: "8443"

x-notconf: &notconf
  image: ${NOTCONF_IMAGE:-ghcr.io/notconf/notconf:latest}
  restart: unless-stopped
  volumes:
    - ./examples/compose/adapter/yang:/yang-modules:ro

services:
  trunkline:
    <<: *server
    depends_on:
      notconf-1: { condition: service_started }
      notconf-2: { condition: service_started }
      simulator: { condition: service_started }
    ports:
      - 127.0.0.1:830:830
      - 127.0.0.1:8080:8080
      - 127.0.0.1:8443:8443
    volumes:
      - data:/var/lib/trunkline
      - key:/var/lib/trunkline-key
      # Never read. `down --volumes` removes only the volumes of the services whose profile is on, and
      # PostgreSQL's data must not outlast its key.
      - postgres-data:/mnt/postgres-data:ro
      - ./examples/compose:/lab:ro

  notconf-1:
    <<: *notconf
    networks:
      default: { ipv4_address: 172.28.83.11 }

  notconf-2:
    <<: *notconf
    networks:
      default: { ipv4_address: 172.28.83.12 }

  simulator:
    build: .
    restart: unless-stopped
    command: [sim, --host, 0.0.0.0, --port, "830", --yang-dir, /yang-modules]
    # The image's HTTP port and health check are those of `serve`.
    environment:
      TRUNKLINE_HTTP_PORT: ""
    healthcheck:
      test: [CMD, node, -e, "net.connect(830, '127.0.0.1', () => process.exit())"]
    volumes:
      - simulator-data:/var/lib/trunkline
      - ./examples/compose/adapter/yang:/yang-modules:ro
    networks:
      default: { ipv4_address: 172.28.83.13 }

  postgres:
    profiles: [standby]
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: trunkline
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-trunkline}
    healthcheck:
      # Over TCP, which stays closed while the image sets up a new database.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, trunkline]
      interval: 2s
      retries: 30
    volumes:
      - postgres-data:/var/lib/postgresql/data

  standby:
    <<: *server
    profiles: [standby]
    # A profile cannot change another service, so standby.yml gives both servers the database.
    # Without it, this would be a second active server for the same devices.
    entrypoint:
      - sh
      - -c
      - ': "$${TRUNKLINE_DATABASE:?add -f docker-compose.yml -f examples/compose/standby.yml}"; exec trunkline serve'
    depends_on:
      postgres: { condition: service_healthy }
      trunkline: { condition: service_healthy }
    ports:
      - 127.0.0.1:8830:830
      - 127.0.0.1:8081:8080
      - 127.0.0.1:8444:8443
    volumes:
      - standby-data:/var/lib/trunkline
      - key:/var/lib/trunkline-key
      - ./examples/compose:/lab:ro

networks:
  default:
    # Devices are dialled by IP address. The other services get theirs from the upper half.
    ipam:
      config:
        - subnet: 172.28.83.0/24
          ip_range: 172.28.83.128/25

volumes:
  data:
  key:
  simulator-data:
  standby-data:
  postgres-data:
