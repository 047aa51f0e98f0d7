"""The project's Compose stack, under a name of its own."""

import json
import re
import shutil
import time
from dataclasses import dataclass

from support.commands import ROOT, run

METRICS = "import urllib.request as r; print(r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:9090').read().decode())"


@dataclass
class Stack:
    name: str
    files: list
    env: dict

    def compose(self, *arguments, **options):
        program = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
        files = [word for file in self.files for word in ("--file", ROOT / file)]
        return run(*program, "--project-name", self.name, *files, *arguments, env=self.env, **options)

    def containers(self, service):
        labels = [f"label=com.docker.compose.{label}" for label in (f"project={self.name}", f"service={service}")]
        return run("docker", "ps", "--all", "--quiet", *(f"--filter={label}" for label in labels)).stdout.split()

    def learner_address(self):
        return self.compose("port", "learner", "50050").stdout.strip()

    def wait_for_demo(self):
        """Return the demo client's exit status and output."""
        (demo,) = self.containers("demo")
        status = int(run("docker", "wait", demo).stdout)
        logs = run("docker", "logs", demo)
        return status, logs.stdout + logs.stderr


def inspect(container):
    return json.loads(run("docker", "inspect", container).stdout)[0]


def queries_answered(container):
    """Return an oracle's count of queries, which is 0 until it has started."""
    metrics = run("docker", "exec", container, "python", "-c", METRICS, check=False).stdout
    return sum(map(float, re.findall(r"^gaugeopt_oracle_queries_total\S* (\S+)", metrics, re.MULTILINE)))


def until(condition, seconds=120):
    """Yield until the condition holds, and fail if it does not in time."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition did not come to hold"
        yield
