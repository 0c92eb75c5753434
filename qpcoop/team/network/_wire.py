"""The datagram: what one member of a team tells another each tick. See docs/network.md."""

import hashlib
import hmac
import math
import struct
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.control._policy import Reading
from qpcoop.geometry._spatial import pose_vector
from qpcoop.team._messages import MOST_ROUNDS, Objection, Proposal
from qpcoop.team.network._fields import Cursor, pack_count, pack_numbers, pack_text, pack_wrenches
from qpcoop.team.network.missions._stage import Stage
from qpcoop.team.network.missions._stage_format import pack_stage, unpack_stage

MAGIC = b"QPCO"
_HEADER = struct.Struct("<4sB8s8sQQQQfBB")
_TRIANGLE = np.triu_indices(6)
_FIELDS = np.cumsum([6, 1, 21, 7, 6, 6, 6, 1])
_FIRST_NUMBERS = int(_FIELDS[-1]) + 7 * MOST_ROUNDS
_NUMBERS = {1: _FIRST_NUMBERS} | dict.fromkeys((2, 3, 4), _FIRST_NUMBERS + 2)
"""By version. The second adds what only a team with acceleration limits has to say."""
_SECTIONS, _LENGTH = {1: 0, 2: 0, 3: 1, 4: 2}, struct.Struct("<I")
"""By version, the parts that follow, each after its length. The third adds a mission's stage. The
fourth adds the postures for a plan, and its stage is empty outside a mission."""
_TAG = 16
SIZES = {version: _HEADER.size + 8 * count + _TAG for version, count in _NUMBERS.items()}
"""By version, without those parts."""
_LARGEST = 1e9


class Statement(NamedTuple):
    """One member's side of the agreement."""

    proposal: Proposal
    reference: Array
    """The reference twist, as its host sent it."""
    moving: Array
    """The twist that the sender is executing, by which a late pose is brought up to date."""
    share: float
    """How much of the agreed twist the sender can vouch for."""
    objections: tuple[Objection, ...]
    stopped: bool = False
    ability: float = math.inf
    """The share of the way to the agreed twist that the sender can go in one tick."""
    stopping: float = 0.0
    """In s, how long it needs for a stop."""
    stage: Stage | None = None
    """Where it is in its mission, if it runs one."""
    postures: Mapping[str, Reading] | None = None
    """By agent, for a plan. The first agent asks for them with an empty mapping."""


_ZERO = np.zeros(6)
SILENCE = Statement(Proposal(_ZERO, 0.0, np.eye(6), pin.SE3.Identity()), _ZERO, _ZERO, 0.0, ())
"""Of a member that carries nothing."""


class Envelope(NamedTuple):
    """Who speaks to whom. The echo proves that a datagram is fresh, with no shared clock."""

    sender: bytes
    receiver: bytes
    session: int
    """A random number that the sender drew when it started."""
    sequence: int
    echoed_session: int
    echoed_sequence: int
    """Of the last datagram that the sender had from the receiver."""
    held: float
    """For how many seconds it had held that one."""


class RejectedError(Exception):
    """A datagram is dropped. The message is the reason under which it is counted."""


def address_of(name: str) -> bytes:
    """Return the eight bytes that stand for a member's name."""
    return hashlib.sha256(name.encode()).digest()[:8]


def encode(envelope: Envelope, statement: Statement, key: bytes) -> bytes:
    """Return the datagram, in the earliest version that holds the statement."""
    version, sections = 1 if statement.ability == math.inf else 2, list[bytes]()
    stage = b"" if statement.stage is None else pack_stage(statement.stage)
    if statement.postures is not None:
        version, sections = 4, [stage, _pack_postures(statement.postures)]
    elif stage:
        version, sections = 3, [stage]
    proposal, objections = statement.proposal, statement.objections
    numbers = np.concatenate((
        proposal.twist,
        [proposal.difficulty],
        proposal.motion_space[_TRIANGLE],
        pose_vector(proposal.pose),
        proposal.wrench_error,
        statement.reference,
        statement.moving,
        [statement.share],
        *([*objection.normal, objection.offset] for objection in objections),
        np.zeros(7 * (MOST_ROUNDS - len(objections))),
        (statement.ability, statement.stopping) * (version > 1),
    ))  # fmt: skip
    header = _HEADER.pack(MAGIC, version, *envelope, statement.stopped, len(objections))
    body = header + numbers.astype("<f8").tobytes()
    body += b"".join(_LENGTH.pack(len(section)) + section for section in sections)
    return body + _tag(body, key)


def decode(datagram: bytes, key: bytes) -> tuple[Envelope, Statement]:
    """Return a datagram's content, or raise `RejectedError`. No number is read before the tag is."""
    version = datagram[4] if len(datagram) > 4 else 1
    if not MAGIC.startswith(datagram[:4]) or version not in SIZES:
        raise RejectedError("foreign")
    end, sections = SIZES[version] - _TAG, list[bytes]()
    for _ in range(_SECTIONS[version]):
        start = end + _LENGTH.size
        end = start + int.from_bytes(datagram[end:start], "little")
        sections.append(datagram[start:end])
    size = end + _TAG
    if len(datagram) != size:
        raise RejectedError("truncated" if len(datagram) < size else "foreign")
    if not hmac.compare_digest(datagram[-_TAG:], _tag(datagram[:-_TAG], key)):
        raise RejectedError("unauthenticated")
    _, _, *addressing, stopped, count = _HEADER.unpack_from(datagram)
    envelope = Envelope(*addressing)
    numbers = np.frombuffer(datagram, "<f8", _NUMBERS[version], _HEADER.size).astype(float)
    added = numbers[_FIRST_NUMBERS:].tolist()
    ability, stopping = added or (math.inf, 0.0)
    stage, postures = _unpack_sections(sections)
    if sections and ability == math.inf:
        numbers = np.delete(numbers, _FIRST_NUMBERS)
    twist, difficulty, triangle, pose, wrench, reference, moving, share, cuts = np.split(
        numbers[:_FIRST_NUMBERS], _FIELDS
    )
    if not (
        (np.abs(numbers) < _LARGEST).all()
        and 0 <= envelope.held < _LARGEST
        and min(added, default=0.0) >= 0
        and count <= MOST_ROUNDS
        and difficulty[0] >= 0
        and 0 <= share[0] <= 1
        and abs(pose[3:] @ pose[3:] - 1) < 1e-6
    ):
        raise RejectedError("invalid")
    space = np.zeros((6, 6))
    space[_TRIANGLE] = space.T[_TRIANGLE] = triangle
    proposal = Proposal(twist, float(difficulty[0]), space, pin.XYZQUATToSE3(pose), wrench)
    objections = tuple(Objection(cut[:6], float(cut[6])) for cut in cuts.reshape(-1, 7)[:count])
    return envelope, Statement(
        proposal,
        reference,
        moving,
        float(share[0]),
        objections,
        bool(stopped),
        ability,
        stopping,
        stage,
        postures,
    )


def _unpack_sections(sections: list[bytes]) -> tuple[Stage | None, dict[str, Reading] | None]:
    try:
        match sections:
            case [stage]:
                return unpack_stage(stage), None
            case [stage, postures]:
                return unpack_stage(stage) if stage else None, _unpack_postures(postures)
    except ValueError:
        raise RejectedError("invalid") from None
    return None, None


def _pack_postures(postures: Mapping[str, Reading]) -> bytes:
    return pack_count(len(postures)) + b"".join(
        pack_text(agent) + pack_numbers(own.q) + pack_wrenches(own.wrenches)
        for agent, own in postures.items()
    )


def _unpack_postures(packed: bytes) -> dict[str, Reading]:
    cursor = Cursor(packed)
    postures = {
        cursor.text(): Reading(cursor.numbers(), wrenches=cursor.wrenches())
        for _ in range(cursor.count())
    }
    if cursor.left or not all((np.abs(own.q) < _LARGEST).all() for own in postures.values()):
        raise ValueError("not postures")
    return postures


def _tag(body: bytes, key: bytes) -> bytes:
    return hmac.digest(key, body, "sha256")[:_TAG]
