"""What can stand between a client and a server on loopback: a cable that can be cut, and real proxies."""

import contextlib
import os
import shutil
import socket
import subprocess
import threading

from support.commands import require
from support.oracles import wait_until

NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    upstream oracles {{ {servers} }}
    server {{
        listen {address} http2;
        client_max_body_size 0;
        location / {{ grpc_pass grpc://oracles; grpc_read_timeout {idle}s; grpc_send_timeout {idle}s; }}
    }}
}}
"""
HAPROXY = """
global
    maxconn 200
defaults
    mode http
    timeout connect 5s
    timeout client {idle}s
    timeout server {idle}s
    retries 2
    option redispatch 1
listen oracles
    bind {address} proto h2
    balance roundrobin
{servers}
"""


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


def connect(address):
    host, port = address.rsplit(":", 1)
    connection = socket.create_connection((host, int(port)))
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def is_listening(address):
    with contextlib.suppress(OSError), connect(address):
        return True
    return False


@contextlib.contextmanager
def proxy(name, backends, folder, idle=300):
    """Run nginx or haproxy before some gRPC servers, and yield its address. It drops streams `idle` for seconds."""
    program = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    require(program, name)
    address, settings = free_address(), folder / f"{name}.conf"
    if name == "nginx":
        servers, command = (
            [f"server {backend};" for backend in backends],
            ["-e", "stderr", "-p", folder, "-c", settings],
        )
    else:
        servers, command = [f"    server s{i} {at} proto h2" for i, at in enumerate(backends)], ["-db", "-f", settings]
    template = NGINX if name == "nginx" else HAPROXY
    settings.write_text(template.format(address=address, servers="\n".join(servers), idle=idle))
    with subprocess.Popen([program, *command]) as process:
        try:
            wait_until(lambda: process.poll() is not None or is_listening(address))
            assert process.poll() is None, f"{name} did not start"
            yield address
        finally:
            process.kill()


class Cable:
    """Carries TCP to `target`. While `cut`, bytes vanish and nothing is closed, as on a broken network."""

    def __init__(self, target):
        self._target, self._listener, self._sockets = target, socket.create_server(("127.0.0.1", 0)), set()
        self.address, self.cut = f"127.0.0.1:{self._listener.getsockname()[1]}", False
        threading.Thread(target=self._accept, daemon=True).start()

    def reset(self):
        """Close every connection that is open."""
        for end in list(self._sockets):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.reset()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, far = self._listener.accept()[0], connect(self._target)
                near.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._sockets |= {near, far}
                for source, sink in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=(source, sink), daemon=True).start()

    def _carry(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if not self.cut:
                    sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
        self._sockets.discard(source)
        source.close()
