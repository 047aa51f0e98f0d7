"""The command line and other programs, run as a user would run them."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
GAUGEOPT = [sys.executable, "-m", "gaugeopt"]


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
