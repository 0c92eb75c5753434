import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qpcoop.errors import FileError, InvalidInputError
from qpcoop.formats.recordings import Recording


def stamped(*stamps, heading="t"):
    return f"{heading},fx,fy,fz,tx,ty,tz\n" + "".join(f"{t},1,2,3,4,5,6\n" for t in stamps)


def test_playback_is_linear_between_samples_and_zero_outside():
    random = np.random.default_rng(0)
    times, values = np.cumsum(random.uniform(0.01, 1, 30)), random.normal(size=(30, 6))
    recording = Recording(times, values)
    for time in [*times, *random.uniform(-2, times[-1] + 2, 200), math.inf]:
        expected = [np.interp(time, times, column, left=0, right=0) for column in values.T]
        assert_allclose(recording(time), expected, atol=1e-12)
    assert recording.duration == times[-1]


def test_callers_cannot_change_a_recording():
    values = np.array([1.0, 3.0])
    recording = Recording([0, 1], values)
    values[:] = 0
    recording(0)[:] = 0
    with pytest.raises(ValueError, match="read-only"):
        recording.times[0] = 5
    assert recording(0.5).tolist() == [2]


@pytest.mark.parametrize(
    ("times", "values", "cause"),
    [
        ([0], [[1]], "at least 2"),
        ([0, 1], [[1]], "one row per time"),
        ([0, 1, 1], [1, 2, 3], "1.0 at index 2"),
        ([0, 1], [1, math.nan], "NaN"),
        ([0, math.inf], [1, 2], "infinity"),
    ],
)
def test_wrong_samples_are_refused(times, values, cause):
    with pytest.raises(InvalidInputError, match=cause):
        Recording(times, values)


def test_a_time_that_is_not_a_number_is_refused():
    with pytest.raises(InvalidInputError, match="time must be a number"):
        Recording([0, 1], [1, 2])(math.nan)


def test_twists_are_linear_then_angular_in_si(saved):
    header = "wz [°/s],wy (rpm),wx_rad_s,vz in cm/s,vy_mm_s,vx [m s^-1],t (ms)\n"
    recording = Recording.twists(saved(header + "180,60,4,300,2000,1,0\n0,0,0,0,0,0,500\n"))
    assert_allclose(recording(0), [1, 2, 3, 4, 2 * math.pi, math.pi])
    assert recording.duration == 0.5


TWO_SENSORS = "\n".join(
    [
        "t," + ",".join(f"{s}_{q}{a}" for s in ("left", "Right") for q in "ft" for a in "xyz"),
        *(f"{t}," + ",".join(map(str, range(12))) for t in (0, 1)),
    ]
)


@pytest.mark.parametrize(("prefix", "first"), [("left", 0), ("left_", 0), ("right", 6)])
def test_a_prefix_picks_one_sensor(saved, prefix, first):
    recording = Recording.wrenches(saved(TWO_SENSORS), prefix=prefix)
    assert recording(1).tolist() == list(range(first, first + 6))


@pytest.mark.parametrize("prefix", ["", "lfet"])
def test_a_missing_or_wrong_prefix_lists_the_sensors(saved, prefix):
    with pytest.raises(FileError, match="prefixes 'left', 'Right'"):
        Recording.wrenches(saved(TWO_SENSORS), prefix=prefix)


@pytest.mark.parametrize(
    ("text", "start_at_zero", "times"),
    [
        (stamped(2, 3), None, [2, 3]),
        (stamped(-1, 3), None, [-1, 3]),
        (stamped(2, 3), True, [0, 1]),
        (stamped(500, 501), False, [500, 501]),
        (stamped("1700000000.001", "1700000000.003"), None, [0, 0.002]),
        (stamped(17 * 10**17, 17 * 10**17 + 1, heading="t [ns]"), None, [0, 1e-9]),
        (stamped(17 * 10**17, 17 * 10**17 + 10**6), None, [0, 1e-3]),
        (stamped(0, 10**6), None, [0, 1e6]),
    ],
)
def test_only_unix_times_are_shifted_unasked(saved, text, start_at_zero, times):
    assert Recording.wrenches(saved(text), start_at_zero=start_at_zero).times.tolist() == times


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (stamped(500, 501), "line 2: '500'.*start_at_zero=True"),
        (stamped(17 * 10**11, 17 * 10**11 + 1), r"line 2: .*t \[ms\]"),
        (stamped(0, 10**7, 2 * 10**7), r"line 3: .*hours.*t \[ns\]"),
        (stamped(12 * 10**9, 13 * 10**9), r"line 3: .*hours.*t \[ns\]"),
        (stamped(0, 2, 1), "line 4: '1'.*not later than '2'"),
        (stamped(0, 0), "line 3: .*remove repeats"),
        (stamped("12:00:01", "12:00:02"), "line 2: .*time of day"),
        (stamped(0), "only sample"),
    ],
)
def test_doubtful_times_are_refused(saved, text, message):
    with pytest.raises(FileError, match=message):
        Recording.wrenches(saved(text))
