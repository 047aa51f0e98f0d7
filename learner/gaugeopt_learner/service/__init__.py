"""The learner service: many stored runs, on oracles that the operator names."""
