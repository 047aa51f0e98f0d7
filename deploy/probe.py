"""The containers' health check: exit with 0 if the gRPC service on a plain port is serving.

`gaugeopt health` does the same, but loads NumPy and the command line, which is too much to do every few seconds.
"""

import sys

import grpc

SERVING = b"\x08\x01"

with grpc.insecure_channel(sys.argv[1], [("grpc.enable_http_proxy", 0)]) as channel:
    sys.exit(channel.unary_unary("/grpc.health.v1.Health/Check")(b"", timeout=15) != SERVING)
