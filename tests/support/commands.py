"""The command line and other programs, run as a user would run them."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
GAUGEOPT = [sys.executable, "-m", "gaugeopt"]


def require(is_there, what):
    """Skip a test whose program is missing, except in CI, which must have them all."""
    if not is_there:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def run(*command, env=None, check=True, timeout=600, **options):
    """Run a command with more environment variables. A failure shows what it printed."""
    done = subprocess.run(
        list(map(str, command)),
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=timeout,
        **options,
    )
    assert not (check and done.returncode), f"{command} ended with {done.returncode}:\n{done.stdout}\n{done.stderr}"
    return done
