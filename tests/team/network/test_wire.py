import hmac
import struct
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given
from hypothesis import strategies as st
from teams import KEY

import qpcoop as qc
from qpcoop.team._messages import Objection, Proposal
from qpcoop.team.network._wire import (
    SIZES,
    Envelope,
    RejectedError,
    Statement,
    address_of,
    decode,
    encode,
)
from qpcoop.team.network.missions._stage import Report, Stage, View

ENVELOPE = Envelope(address_of("a"), address_of("b"), 7, 8, 9, 10, 0.5)


def statement(seed, objections=2):
    rng = np.random.default_rng(seed)
    twist, wrench, reference, moving, *normals = rng.normal(size=(4 + objections, 6))
    space = np.eye(6) - np.outer(twist, twist) / (twist @ twist)
    proposal = Proposal(twist, 0.25, space, pin.exp6(moving), wrench)
    return Statement(proposal, reference, moving, 0.75, tuple(Objection(n, 0.1) for n in normals))


def numbers(message):
    proposal = message.proposal
    parts = [*proposal[:3], proposal.pose.homogeneous, proposal.wrench_error, *message[1:4]]
    return np.concatenate(
        [np.ravel(part) for part in parts + [x for cut in message.objections for x in cut]]
    )


DATAGRAM = encode(ENVELOPE, statement(0), KEY)


def reason(datagram, key=KEY):
    with pytest.raises(RejectedError) as caught:
        decode(datagram, key)
    return str(caught.value)


@given(st.integers(0, 1000), st.integers(0, 4))
def test_a_statement_survives_the_wire_at_one_size(seed, objections):
    datagram = encode(ENVELOPE, statement(seed, objections), KEY)
    envelope, received = decode(datagram, KEY)
    assert (len(datagram), envelope) == (SIZES[1], ENVELOPE)
    assert numbers(received) == pytest.approx(numbers(statement(seed, objections)), abs=1e-12)


def test_every_truncation_is_dropped():
    assert {reason(DATAGRAM[:length]) for length in range(SIZES[1])} == {"truncated"}


@given(st.integers(0, 8 * SIZES[1] - 1))
def test_any_flipped_bit_is_dropped(bit):
    flipped = bytearray(DATAGRAM)
    flipped[bit // 8] ^= 1 << bit % 8
    expected = "foreign" if bit < 40 else "unauthenticated"
    assert reason(bytes(flipped)) == ("truncated" if flipped[4] == 3 else expected)


@given(st.binary(min_size=5, max_size=2 * SIZES[1]))
def test_foreign_bytes_are_dropped(noise):
    assert reason(b"?" + noise) == reason(DATAGRAM + noise) == "foreign"


def test_another_key_is_dropped():
    assert reason(DATAGRAM, b"another key entirely") == "unauthenticated"


@given(st.sampled_from([np.nan, np.inf, -1e300]), st.integers(0, 5), st.integers(0, 5))
def test_a_signed_datagram_of_bad_numbers_is_dropped(value, field, index):
    message = statement(1)
    proposal = message.proposal
    fields = [
        proposal.twist,
        proposal.motion_space[0],
        proposal.wrench_error,
        message.reference,
        message.moving,
        message.objections[1].normal,
    ]
    fields[field][index] = value
    assert reason(encode(ENVELOPE, message, KEY)) == "invalid"


def test_an_acceleration_limit_travels_in_the_second_version():
    datagram = encode(ENVELOPE, statement(0)._replace(ability=0.25, stopping=0.5), KEY)
    received = decode(datagram, KEY)[1]
    assert (datagram[4], len(datagram), DATAGRAM[4], len(DATAGRAM)) == (2, 747, 1, 731)
    assert (received.ability, received.stopping) == (0.25, 0.5)
    assert numbers(received) == pytest.approx(numbers(statement(0)), abs=1e-12)


FELT = qc.Reading(np.arange(9.0), np.ones(8), {"tööl": np.arange(6.0)}, 12.5)
REPORTS = {
    "a": Report(FELT, np.array([0.5, -1.0])),
    "b": Report(qc.Reading(np.ones(2)), np.ones(0)),
}
STAGE = Stage(b"12345678", 70000, 3, 0.25, 1, True, View(4.5, REPORTS), "a reason")
STAGED = encode(ENVELOPE, statement(0)._replace(stage=STAGE), KEY)


def signed(*sections):
    body = STAGED[:4] + bytes([2 + len(sections)]) + STAGED[5 : SIZES[2] - 16]
    body += b"".join(struct.pack("<I", len(section)) + section for section in sections)
    return body + hmac.digest(KEY, body, "sha256")[:16]


@pytest.mark.parametrize("ability", [0.25, np.inf])
def test_a_missions_stage_travels_in_the_third_version(ability):
    datagram = encode(ENVELOPE, statement(0)._replace(ability=ability, stage=STAGE), KEY)
    received = decode(datagram, KEY)[1]
    assert (datagram[4], received.ability) == (3, ability)
    assert numbers(received) == pytest.approx(numbers(statement(0)), abs=1e-12)
    assert repr(received.stage) == repr(STAGE)


def test_a_stage_that_is_laid_out_as_documented_is_read():
    def floats(*values):
        return struct.pack(f"<H{len(values)}d", len(values), *values)

    head = b"12345678" + struct.pack("<IHhBdd", 2, 1, -1, 0, -1.0, 1.5) + b"\x03\x00a\nb"
    report = b"\x01\x00b" + floats(1, 2) + floats() + floats(7) + floats(0.5) + b"\x00\x00"
    stage = decode(signed(head + b"\x01\x00" + report), KEY)[1].stage
    assert stage._replace(view=View()) == Stage(b"12345678", 2, 1, fault="a b")
    reading, errors = stage.view.reports["b"]
    assert (stage.view.elapsed, *reading.q, reading.time, *errors) == (1.5, 1, 2, 7, 0.5)


def test_a_damaged_stage_is_dropped():
    assert {reason(STAGED[:length]) for length in range(len(STAGED))} == {"truncated"}
    assert reason(STAGED + b"?") == "foreign"
    for index in range(SIZES[2] - 12, len(STAGED)):
        flipped = STAGED[:index] + bytes([STAGED[index] ^ 1]) + STAGED[index + 1 :]
        assert reason(flipped) == "unauthenticated"


def test_a_signed_stage_that_makes_no_sense_is_dropped():
    whole = STAGED[SIZES[2] - 12 : -16]
    assert {reason(signed(whole[:length])) for length in range(len(whole))} == {"invalid"}
    lost = {"a": Report(qc.Reading(np.array([np.nan])), np.ones(0))}
    for stage in STAGE._replace(leaving=np.nan), STAGE._replace(view=View(0.0, lost)):
        assert reason(encode(ENVELOPE, statement(0)._replace(stage=stage), KEY)) == "invalid"


POSTURE = b"\x01\x00\x01\x00b" + struct.pack("<H2dH", 2, 1, 2, 1) + b"\x01\x00w"
POSTURE += struct.pack("<H6d", 6, *range(6))


@pytest.mark.parametrize("stage", [None, STAGE])
def test_postures_travel_in_the_fourth_version_as_documented(stage):
    postures = {"b": qc.Reading(np.array([1.0, 2.0]), wrenches={"w": np.arange(6.0)})}
    datagram = encode(ENVELOPE, statement(0)._replace(stage=stage, postures=postures), KEY)
    assert datagram == signed(b"" if stage is None else STAGED[SIZES[2] - 12 : -16], POSTURE)
    received = decode(datagram, KEY)[1]
    assert repr((received.stage, received.postures)) == repr((stage, postures))
    assert numbers(received) == pytest.approx(numbers(statement(0)), abs=1e-12)


def test_only_the_fourth_version_asks_for_postures():
    asking = encode(ENVELOPE, statement(0)._replace(postures={}), KEY)
    assert [decode(d, KEY)[1].postures for d in (asking, DATAGRAM, STAGED)] == [{}, None, None]


def test_damaged_postures_are_dropped():
    whole = signed(b"", POSTURE)
    assert {reason(whole[:length]) for length in range(len(whole))} == {"truncated"}
    assert {reason(signed(b"", POSTURE[:length])) for length in range(len(POSTURE))} == {"invalid"}
    assert reason(signed(b"", POSTURE + b"?")) == "invalid"
    lost = statement(0)._replace(postures={"b": qc.Reading(np.array([np.nan]))})
    assert reason(encode(ENVELOPE, lost, KEY)) == "invalid"


@pytest.mark.parametrize(
    ("version", "fields"), [(2, {"ability": 0.25, "stopping": 0.5}), (3, {"stage": STAGE})]
)
def test_a_stored_datagram_of_an_earlier_version_is_read_and_written_as_it_was(version, fields):
    stored = (Path(__file__).parents[2] / f"stored/datagram{version}.bin").read_bytes()
    envelope, received = decode(stored, KEY)
    assert (stored[4], envelope, received.postures) == (version, ENVELOPE, None)
    assert repr({name: getattr(received, name) for name in fields}) == repr(fields)
    written, after_the_pose = encode(envelope, received, KEY), slice(SIZES[1] - 16 - 47 * 8, -16)
    assert (written[:5], written[after_the_pose]) == (stored[:5], stored[after_the_pose])
