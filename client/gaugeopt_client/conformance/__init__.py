"""The conformance check that can be pointed at any oracle."""

from gaugeopt_client.conformance.suite import check_oracle

__all__ = ["check_oracle"]
