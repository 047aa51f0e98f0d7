"""What becomes of a server that is still running when its script ends."""

# Imported now, so that its exit hook runs after ours: a set may hand its work to a thread pool.
import concurrent.futures.thread  # noqa: F401
import sys
import threading

from gaugeopt_protos.wire.addresses import parse_address
from gaugeopt_protos.wire.channels import dialled_ports
from gaugeopt_protos.wire.hosting import Server

_servers: list[Server] = []
_hooked = False


def outlive_script(server: Server) -> None:
    """Hold a server until it stops, and keep the process alive for it."""
    global _hooked
    if not _hooked:
        _hooked = True
        # The hooks of `atexit` run too late: by then Python 3.12 starts no more threads.
        threading._register_atexit(_at_end_of_script)  # type: ignore[attr-defined]
    dialled_ports.discard(parse_address(server.address).port)
    _servers[:] = [*(other for other in _servers if other.is_running), server]


def _at_end_of_script() -> None:
    # Python sets these after an uncaught exception, and at an interactive prompt.
    if not (hasattr(sys, "last_value") or hasattr(sys, "ps1")):
        for server in _servers:
            if server.is_running and parse_address(server.address).port not in dialled_ports:
                server.wait()
                break
    for server in _servers:
        server.stop()
