"""The mathematics, and the service that runs it."""
