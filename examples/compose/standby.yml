# Moves both servers of docker-compose.yml to PostgreSQL. It goes with --profile standby.

x-database: &database
  TRUNKLINE_DATABASE: postgres://trunkline@postgres/trunkline
  # Outside the URL, a password needs no escaping.
  PGPASSWORD: ${POSTGRES_PASSWORD:-trunkline}

services:
  trunkline:
    environment: *database
    depends_on:
      postgres: { condition: service_healthy }

  standby:
    environment: *database
