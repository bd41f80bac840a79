"""Ports on loopback, for programs that must be told their port before they start."""

import socket
import sys

from scc_consumer.errors import InputError

HOST = "127.0.0.1"


def reserve_port(wanted: int = 0) -> int:
    """Checks `wanted`, or chooses a port and keeps it from others until this process ends.

    Java binds seconds later, and again after a restart. Meanwhile the system could give a free
    port to another caller or connection. So on Linux our socket stays bound: that reserves the
    port, and a server can still listen on it. On other systems it would block the server.
    """
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            holder.bind((HOST, wanted))
        except OSError as error:
            raise InputError(
                f"cannot listen on port {wanted}: {error.strerror}. Choose another with --port."
            ) from None
        port = int(holder.getsockname()[1])
        if not wanted and sys.platform == "linux":
            holder.detach()
        return port
