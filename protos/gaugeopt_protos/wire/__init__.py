"""What every gRPC client and server of gaugeopt shares: the codec, errors, limits, channels, security and hosting."""

import os

# gRPC's core would print each closed connection and failed handshake, which callers get as errors anyway.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")
