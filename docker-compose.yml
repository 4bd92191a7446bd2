# Set POSTGRES_PASSWORD and VOLCAST_API_KEY, in the environment or in a file named .env.
x-volcast: &volcast
  build: .
  restart: unless-stopped
  stop_grace_period: 45s
  depends_on:
    postgres:
      condition: service_healthy
  environment:
    VOLCAST_DATABASE_URL: postgresql://volcast@postgres/volcast
    # Apart from the URL, so that it may hold any character.
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    VOLCAST_API_KEY: ${VOLCAST_API_KEY:?set VOLCAST_API_KEY to 16 characters or more}

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: volcast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "volcast"]
      interval: 5s

  api:
    <<: *volcast
    command: ["serve", "--no-jobs"]
    ports:
      - "127.0.0.1:8000:8000"

  worker:
    <<: *volcast
    command: ["worker"]
    # It has no port to ask. Its heartbeat is the API's metric volcast_workers.
    healthcheck:
      disable: true

volumes:
  database:
