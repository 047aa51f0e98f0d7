"""Runs on disk: a snapshot of each, and a log of the rounds since, in SQLite or PostgreSQL."""
