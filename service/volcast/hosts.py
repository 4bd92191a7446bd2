"""Which names and addresses are this machine's."""

import ipaddress


def is_loopback(host: str) -> bool:
    try:
        return host.lower() in ("localhost", "127.0.0.1") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def is_own_machine(host: str) -> bool:
    """Also by the address that a service announces when it listens on all of them."""
    return is_loopback(host) or host in ("0.0.0.0", "::")
