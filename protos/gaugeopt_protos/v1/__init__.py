"""Stubs of the gaugeopt.v1 package, written by `python protos/generate.py`."""
