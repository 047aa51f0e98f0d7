"""The contract between sets, learners and services. Importing this package loads no gRPC."""
