import importlib.metadata
import re
import sys

import pytest

from gaugeopt.cli.registry import COMMANDS
from gaugeopt.cli.terminal import printable
from support.commands import run


def test_help_lists_every_command_and_loads_nothing_heavy():
    done = run(sys.executable, "-X", "importtime", "-m", "gaugeopt", "--help")
    assert all(f"  {name} " in done.stdout for name in COMMANDS)
    loaded = set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))
    assert "numpy" in loaded
    assert not loaded & {"pandas", "matplotlib", "sqlalchemy", "alembic", "openpyxl", "highspy"}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(gaugeopt, name):
    outcome = gaugeopt(name, "--help")
    assert outcome.status == 0
    assert outcome.out.startswith(f"Usage: gaugeopt {name}")


def test_version(gaugeopt):
    assert gaugeopt("--version").out == f"gaugeopt {importlib.metadata.version('gaugeopt')}\n"


def test_an_error_is_one_line_of_plain_text(gaugeopt):
    outcome = gaugeopt("portfolio", "[red]\x1b[2J.csv")
    assert (outcome.status, outcome.out, outcome.err) == (1, "", "error: there is no file [red]\\x1b[2J.csv\n")


def test_only_what_a_terminal_acts_on_is_escaped():
    assert printable("トヨタ\u00a0€ a\r\n\x07\x9b\u202e") == "トヨタ\u00a0€ a\\r\\n\\x07\\x9b\\u202e"
