import contextlib
import socket

import pytest

import gaugeopt as go


@pytest.fixture
def enter():
    with contextlib.ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def serve(enter):
    def start(allowed, address="127.0.0.1:0", **options):
        return enter(go.serve(allowed, address, **options))

    return start


@pytest.fixture
def dial(enter):
    def connect(*servers, **options):
        return enter(go.RemoteSet([getattr(server, "address", server) for server in servers], **options))

    return connect


@pytest.fixture
def dns(monkeypatch):
    """A table from names under .test to lists of IP addresses, which stands in for the system's resolver."""
    table, real = {}, socket.getaddrinfo

    def look_up(host, *arguments, **options):
        if not str(host).endswith(".test"):
            return real(host, *arguments, **options)
        if not table.get(host):
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [entry for ip in table[host] for entry in real(ip, *arguments, **options)]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    return table
