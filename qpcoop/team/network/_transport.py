"""How datagrams travel."""

import contextlib
import random
import socket
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Protocol, Self, TypeAlias

from qpcoop._support._arrays import non_negative
from qpcoop._support._setting import fixed
from qpcoop.errors import InvalidInputError

Address: TypeAlias = tuple[str, int]
LOOPBACK = "127.0.0.1"
_LONGEST_DATAGRAM = 65535
_MOST_PER_TICK = 512
"""A flood of datagrams must not hold up the control loop."""


class Transport(Protocol):
    """Carries datagrams. It may lose, repeat, reorder and forge them, but must never block."""

    def send(self, peer: str, datagram: bytes) -> None:
        """Send a datagram to the member with this name."""

    def receive(self) -> Iterable[bytes]:
        """Return the datagrams that have arrived since the last call."""


def as_address(address: Address | str | int) -> Address:
    """Return a host and a port from a pair, from `HOST:PORT`, or from a port on loopback."""
    host, port = address if isinstance(address, tuple) else str(address).rpartition(":")[::2]
    if not str(port).isdecimal() or int(port) > 65535:
        raise InvalidInputError(f"An address is PORT or HOST:PORT, not {address!r}.")
    try:
        return socket.gethostbyname(host or LOOPBACK), int(port)
    except (OSError, UnicodeError) as error:
        raise InvalidInputError(f"Cannot resolve the host {host!r}: {error}.") from None


@fixed("listen", "address")
class UdpTransport:
    """UDP over IPv4.

    Args:
        listen: `PORT`, `HOST:PORT` or a pair. Without a host it is loopback; port 0 is any free one.
        peers: each other member's address, by name.

    Attributes:
        address: where it listens.
        peers: the addresses, to which more may be added.
    """

    address: Address

    def __init__(
        self,
        listen: Address | str | int = 0,
        peers: Mapping[str, Address | str | int] | None = None,
    ) -> None:
        self.peers = {name: as_address(address) for name, address in (peers or {}).items()}
        wanted = as_address(listen)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind(wanted)
        except OSError as error:
            self._socket.close()
            raise InvalidInputError(
                f"Cannot listen on {wanted[0]}:{wanted[1]}: {error.strerror}."
            ) from None
        self._socket.setblocking(False)
        vars(self)["address"] = self._socket.getsockname()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the port."""
        self._socket.close()

    def send(self, peer: str, datagram: bytes) -> None:
        """Send a datagram to the member with this name."""
        if peer not in self.peers:
            raise InvalidInputError(f"No address is known for {peer!r}.")
        if not isinstance(self.peers[peer], tuple):
            self.peers[peer] = as_address(self.peers[peer])
        # A network that is down is one more lost datagram, and ends in the same time-out.
        with contextlib.suppress(OSError):
            self._socket.sendto(datagram, self.peers[peer])

    def receive(self) -> list[bytes]:
        """Return the datagrams that have arrived since the last call."""
        datagrams = []
        for _ in range(_MOST_PER_TICK):
            try:
                datagrams.append(self._socket.recv(_LONGEST_DATAGRAM))
            except BlockingIOError:
                break
            except OSError:
                continue
        return datagrams


@fixed("transport", "loss", "delay", "seed", "clock")
class ImpairedTransport:
    """Another transport with losses and a delay, to try a team on a bad network.

    Args:
        transport: the transport that carries what is not lost.
        loss: the share of datagrams lost.
        delay: in s, added to each datagram that arrives.
        seed: of the losses.
        clock: returns seconds.
    """

    def __init__(
        self,
        transport: Transport,
        loss: float = 0.0,
        delay: float = 0.0,
        seed: int = 0,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._transport, self._clock, self._random = transport, clock, random.Random(seed)
        self._loss, self._delay = non_negative(loss, "The loss"), non_negative(delay, "The delay")
        if self._loss >= 1:
            raise InvalidInputError(f"The loss is a share below 1, not {loss}.")
        self._waiting: deque[tuple[float, bytes]] = deque()

    def send(self, peer: str, datagram: bytes) -> None:
        """Send a datagram to the member with this name."""
        if self._random.random() >= self._loss:
            self._transport.send(peer, datagram)

    def receive(self) -> list[bytes]:
        """Return the datagrams that were not lost and whose delay is over."""
        now = self._clock()
        self._waiting.extend(
            (now + self._delay, datagram) for datagram in self._transport.receive()
        )
        due = []
        while self._waiting and self._waiting[0][0] <= now:
            due.append(self._waiting.popleft()[1])
        return due
