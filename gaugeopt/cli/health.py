"""`gaugeopt health`: the standard gRPC health check."""

from typing import Annotated

import typer

from gaugeopt.cli import terminal
from gaugeopt.cli.service_options import CLIENT_FLAGS, security_options
from gaugeopt_client.health import check_health
from gaugeopt_protos.wire.security import Security


@security_options(CLIENT_FLAGS)
def health(
    address: Annotated[str, typer.Argument(metavar="ADDRESS", help="An oracle or a learner, or its health port.")],
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="How long to wait for the answer.")] = 3.0,
    plain: Annotated[bool, typer.Option("--plain", help="Use no TLS, whatever the environment says.")] = False,
    *,
    security: Security,
) -> None:
    """Exit with status 0 if a service is serving."""
    check_health(address, Security() if plain else security, timeout)
    terminal.result("serving")
