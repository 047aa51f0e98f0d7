"""Clients of the oracle and learner services."""
