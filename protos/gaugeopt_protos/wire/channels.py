"""Client channels, with the options that keep grpcio's defaults from doing harm."""

import ipaddress

import grpc

from gaugeopt_protos.wire.addresses import Address
from gaugeopt_protos.wire.limits import MAX_MESSAGE_BYTES
from gaugeopt_protos.wire.security import Security, channel_credentials

CONNECT_SECONDS = 5

_OPTIONS = {
    "grpc.max_receive_message_length": MAX_MESSAGE_BYTES,
    # By default a channel waits up to two minutes before it dials a restarted server again.
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 1000,
    # Despite its name, this bounds one attempt to connect.
    "grpc.min_reconnect_backoff_ms": 1000 * CONNECT_SECONDS,
    "grpc.dns_min_time_between_resolutions_ms": 1000,
    # Looking for a service config in TXT records can stall a connection for seconds.
    "grpc.service_config_disable_resolution": 1,
    # Servers drop a client that pings more often than every five minutes. The timeout also bounds unacknowledged data.
    "grpc.keepalive_time_ms": 360_000,
    "grpc.keepalive_timeout_ms": 20_000,
    # A new channel is a new connection, with no backoff inherited from another.
    "grpc.use_local_subchannel_pool": 1,
}

# The ports that this process has dialled: a script that talks to its own server does not stay behind to serve it.
dialled_ports: set[int] = set()


def open_channel(address: Address, security: Security, replica: Address | None = None) -> grpc.Channel:
    """Return a channel to `address`, or to `replica`, one of its IP addresses. Pass `call_metadata` with each call."""
    target = replica or address
    options: dict[str, int | str] = dict(_OPTIONS)
    # no_proxy lists names, so it cannot speak for a replica that is dialled by its private IP address.
    if target.is_loopback or (replica and ipaddress.ip_address(replica.host).is_private):
        options["grpc.enable_http_proxy"] = 0
    if security.server_name:
        options["grpc.ssl_target_name_override"] = security.server_name
    elif replica:
        options["grpc.default_authority"] = str(address)
    credentials = channel_credentials(security, address)
    dialled_ports.add(address.port)
    if credentials is None:
        return grpc.insecure_channel(f"dns:///{target}", list(options.items()))
    return grpc.secure_channel(f"dns:///{target}", credentials, list(options.items()))
