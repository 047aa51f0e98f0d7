"""The subcommands, in the order that `--help` lists them.

Each is `module:attribute`, naming a Typer command function or, for a group, a `typer.Typer`. All of these modules load
on every call, so each imports what is heavy inside its command.
"""

COMMANDS: dict[str, str] = {
    "demo": "gaugeopt.cli.demo:demo",
    "portfolio": "gaugeopt.cli.portfolio:portfolio",
    "oracle": "gaugeopt.cli.oracle:oracle",
    "learner": "gaugeopt.cli.learner:learner",
    "runs": "gaugeopt.cli.runs:runs",
    "check-oracle": "gaugeopt.cli.check_oracle:check_oracle",
    "health": "gaugeopt.cli.health:health",
}
