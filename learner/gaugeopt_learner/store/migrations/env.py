"""Run by Alembic, inside the transaction that `formats.upgrade` holds."""

from alembic import context

from gaugeopt_learner.store.tables import FORMAT_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=FORMAT_TABLE)
context.run_migrations()
