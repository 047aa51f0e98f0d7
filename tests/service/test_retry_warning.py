"""A call that waits for a service says so once, and does not look like a hang."""

import subprocess

import pytest

import gaugeopt as go
from support.commands import GAUGEOPT
from support.oracles import wait_until
from support.prices import write_market
from support.runs import gradient
from support.services import ANY_PORT, Services


@pytest.mark.parametrize(("retry_for", "warnings"), [(0.0, 0), (5.0, 1)])
def test_a_long_wait_is_logged_once(services, caplog, retry_for, warnings):
    learner = services.client(retry_for=retry_for)
    entries = gradient(learner.ask(), 1)
    services.learner.stop()
    with pytest.raises(go.UnavailableError):
        learner.tell(entries)
    logged = [(each.name, each.levelname) for each in caplog.records if "trying again for up to" in each.message]
    assert logged == [("gaugeopt", "WARNING")] * warnings


@pytest.mark.slow
def test_the_command_line_shows_the_wait_in_a_pipe(tmp_path):
    write_market(tmp_path / "market.csv", 5000, 5)
    with Services(tmp_path / "runs.db", go.sets.Simplex(5), metrics_address=ANY_PORT) as services:
        command = [*GAUGEOPT, "portfolio", tmp_path / "market.csv", "--learner", services.address]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                wait_until(lambda: services.metric("gaugeopt_learner_rounds_total") > 0)
                services.oracle.stop()
                line = next(line for line in process.stderr if "trying again for up to" in line)
                assert line.startswith("notice: ") and "oracle" in line
                assert process.poll() is None
            finally:
                process.kill()
