"""The tables of the current format. Each change to them is a new file in migrations/versions."""

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    ForeignKey,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

# The newest format that this release reads, and the one that it writes. It is Alembic's revision id.
FORMAT = 1
FORMAT_TABLE = "gaugeopt_format"

metadata = MetaData()

runs = Table(
    "gaugeopt_runs",
    metadata,
    # Random, so that a run that is deleted and made again is never taken for the old one.
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("name", Text().with_variant(Text(collation="C"), "postgresql"), nullable=False, unique=True),
    Column("oracle", Text, nullable=False),
    Column("created", Double, nullable=False),
    Column("header", LargeBinary, nullable=False),
)

# A run's first row is its snapshot; the rest are the rounds since. Rows are added and removed, never changed.
steps = Table(
    "gaugeopt_steps",
    metadata,
    Column("run_id", BigInteger, ForeignKey(runs.c.id, ondelete="CASCADE"), primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("rounds", BigInteger, nullable=False),
    Column("written", Double, nullable=False),
    Column("record", LargeBinary, nullable=False),
)
