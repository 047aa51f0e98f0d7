"""Sets described in TOML files."""

from gaugeopt_server.set_files.load import load_set

__all__ = ["load_set"]
