"""The SQL, alike on SQLite and PostgreSQL."""
