"""Alembic's entry point. `volcast migrate` passes in a connection that holds the lock."""

from alembic import context

from volcast.store.tables import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    transactional_ddl=True,
)
with context.begin_transaction():
    context.run_migrations()
