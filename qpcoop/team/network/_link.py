"""One member's contact with its peers: the latest statement of each, and whether it is fresh."""

import math
import secrets
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from qpcoop._support._arrays import positive
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import displaced
from qpcoop.team.network._transport import Transport
from qpcoop.team.network._wire import Envelope, RejectedError, Statement, address_of, decode, encode
from qpcoop.team.network.missions._stage import Stage

_SHORTEST_KEY = 16
_REMEMBERED = 1024
_FURTHEST_EXTRAPOLATION = 0.1


@dataclass
class _Peer:
    name: str
    session: int = 0
    sequence: int = 0
    heard_at: float = 0.0
    statement: Statement | None = None
    confirmed_at: float = -math.inf
    """When we sent the last datagram that the peer is known to have had."""
    spoken_at: float = 0.0
    """When it sent its statement, by our clock."""


class Link:
    """Sends and receives statements, and drops whatever is not a peer's newest.

    Attributes:
        dropped: the count of dropped datagrams, by reason.
        fault: why the team must stop, once it must. It never clears.
    """

    def __init__(
        self,
        name: str,
        peers: Iterable[str],
        transport: Transport,
        key: bytes,
        timeout: float,
        clock: Callable[[], float],
    ) -> None:
        if not isinstance(key, bytes) or len(key) < _SHORTEST_KEY:
            raise InvalidInputError(f"The key must be at least {_SHORTEST_KEY} secret bytes.")
        self._address, self._transport, self._key = address_of(name), transport, key
        self._timeout, self._clock = positive(timeout, "The timeout"), clock
        self._peers = {address_of(peer): _Peer(peer) for peer in peers}
        self._session, self._sequence = 1 + secrets.randbelow(2**64 - 1), 0
        self._sent_at: deque[float] = deque(maxlen=_REMEMBERED)
        self._joined, self._sound_at = False, -math.inf
        self.dropped: Counter[str] = Counter()
        self.fault: str | None = None

    @property
    def silent(self) -> list[str]:
        """The peers from which there is no fresh statement."""
        now = self._clock()
        return [p.name for p in self._peers.values() if now - p.confirmed_at > self._timeout]

    def listen(self, own: Statement) -> dict[str, Statement] | None:
        """Return every peer's statement, brought up to date, or None if one is missing.

        A peer whose statement is about another mission than `own` is a fault.
        """
        for datagram in self._transport.receive():
            try:
                self._accept(*decode(datagram, self._key), own.stage)
            except RejectedError as reason:
                self.dropped[str(reason)] += 1
        silent, now, statements = self.silent, self._clock(), {}
        if self.fault is None:
            self._sound_at = now
        # A peer that fell silent first is the cause of what followed, such as a pull on the load.
        quiet_since = self._sound_at - self._timeout / 4
        came_first = any(peer.heard_at < quiet_since for peer in self._peers.values())
        if silent and self._joined and (self.fault is None or came_first):
            self.fault = f"no contact with {', '.join(silent)} for {self._timeout:g} s"
        if silent or self.fault is not None:
            return None
        self._joined = True
        for peer in self._peers.values():
            assert peer.statement is not None
            age, proposal = (
                min(now - peer.spoken_at, _FURTHEST_EXTRAPOLATION),
                peer.statement.proposal,
            )
            proposal = proposal._replace(pose=displaced(proposal.pose, age * peer.statement.moving))
            stage = peer.statement.stage and peer.statement.stage.after(now - peer.spoken_at)
            statements[peer.name] = peer.statement._replace(proposal=proposal, stage=stage)
        return statements

    def speak(self, statement: Statement) -> None:
        """Send a statement to every peer."""
        now, statement = self._clock(), statement._replace(stopped=self.fault is not None)
        if self.fault is not None and statement.stage is not None:
            statement = statement._replace(stage=statement.stage._replace(fault=self.fault))
        self._sequence += 1
        self._sent_at.append(now)
        for address, peer in self._peers.items():
            echo = peer.session, peer.sequence, now - peer.heard_at if peer.session else 0.0
            envelope = Envelope(self._address, address, self._session, self._sequence, *echo)
            self._transport.send(peer.name, encode(envelope, statement, self._key))

    def _accept(self, envelope: Envelope, statement: Statement, own: Stage | None) -> None:
        peer, now = self._peers.get(envelope.sender), self._clock()
        if peer is None or envelope.receiver != self._address:
            raise RejectedError("foreign")
        if envelope.session == peer.session and envelope.sequence <= peer.sequence:
            raise RejectedError("replayed" if envelope.sequence == peer.sequence else "reordered")
        # A recording of an earlier run has the key but cannot echo this session's number.
        answers_us = envelope.echoed_session == self._session
        if peer.statement is not None and not (answers_us and envelope.session == peer.session):
            if self._joined or (not answers_us and now - peer.confirmed_at <= self._timeout):
                raise RejectedError("replayed")
            peer.statement, peer.confirmed_at = None, -math.inf
        peer.session, peer.sequence, peer.heard_at = envelope.session, envelope.sequence, now
        back = self._sequence - envelope.echoed_sequence
        if not answers_us or not 0 <= back < len(self._sent_at):
            return
        peer.statement, peer.confirmed_at = statement, self._sent_at[-1 - back]
        peer.spoken_at = now - max(0.0, now - peer.confirmed_at - envelope.held) / 2
        self.fault = self.fault or _fault_from(peer.name, statement, own)


def _fault_from(peer: str, statement: Statement, own: Stage | None) -> str | None:
    """Return why a peer's statement stops this member, if it does."""
    stage = statement.stage
    if (stage is None) != (own is None):
        return f"{peer} runs {'a mission, not a team' if own is None else 'a team, not a mission'}"
    if stage is not None and own is not None and stage.mission != own.mission:
        return f"{peer} runs another mission: its actions, branches, robots, tasks or timing differ"
    if not statement.stopped:
        return None
    return f"{peer} has stopped" + (f": {stage.fault}" if stage and stage.fault else "")
