import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qpcoop.errors import FileError
from qpcoop.formats.recordings import Recording

HEADER = "t,fx,fy,fz,tx,ty,tz"
BODY = "0,1.5,-2,3,0.1,0.2,0.3\n0.5,1234.5,-2.25,4,0,0,-0.125\n"
CLEAN = f"{HEADER}\n{BODY}"
SAMPLES = np.array([[0, 1.5, -2, 3, 0.1, 0.2, 0.3], [0.5, 1234.5, -2.25, 4, 0, 0, -0.125]])
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(change):
    return "\n".join(map(change, CLEAN.splitlines()))


FORMS = {
    "clean": CLEAN,
    "decimal commas": EUROPEAN,
    "semicolons and points": CLEAN.replace(",", ";"),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "spaces": CLEAN.replace(",", "   ").replace("fx", "fx [N]"),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "quoted decimal commas": each_line(
        lambda line: ",".join(f'"{cell.replace(".", ",")}" ' for cell in line.split(","))
    ),
    "reversed columns": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "aliases": "Time,Force X,FY,f_z,Mx,torque.y,TZ\n" + BODY,
    "ros names": "%time,"
    + ",".join(f"field.wrench.{q}.{a}" for q in ("force", "torque") for a in "xyz")
    + f"\n{BODY}",
    "extra columns": each_line(lambda line: f',{line},"a, ""b"""'),
    "si units": "t/s,fx [N],fy (N),fz_N,tx [N·m],ty [Nm],tz [N-m]\n" + BODY,
    "full-width brackets": CLEAN.replace("fx", "fx \uff08N\uff09"),
    "row of units": f"{HEADER}\ns,N,N,[N],Nm,Nm,Nm\n{BODY}",
    "row of dashes": f"{HEADER}\n-,-,-,---,-,-,-\n{BODY}",
    "markdown fence": f"```csv\n{CLEAN}```\n",
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "titles": f'Sensor 12" log\nrate,100\n# {HEADER}\n\n{CLEAN}# the "end\n',
    "header as comment": f"# {CLEAN}",
    "typography": CLEAN.replace("-", "\u2212").replace(",", "\xa0,\u200b"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "european thousands": EUROPEAN.replace("1234", "1.234"),
    "spaced thousands": EUROPEAN.replace("1234", "1\u202f234"),
    "exponents": EUROPEAN.replace("1234,5", "+1,2345E+03"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_files_samples(saved, form, encoding):
    recording = Recording.wrenches(saved(FORMS[form], encoding))
    assert np.column_stack([recording.times, recording.values]).tolist() == SAMPLES.tolist()


def test_units_are_converted_to_si(saved):
    header = "t [µs],fx [kN],fy [mN],fz [lbf],tx [N mm],ty [lbf-in],tz [mNm]\n"
    recording = Recording.wrenches(saved(header + BODY, "cp1252"))
    factors = [1e3, 1e-3, 4.448222, 1e-3, 0.1129848, 1e-3]
    assert_allclose(recording.values, SAMPLES[:, 1:] * factors, rtol=1e-6)
    assert_allclose(recording.times, [0, 5e-7])


MISTAKES = {
    "mixed marks": (EUROPEAN.replace("1234,5", "1.234"), "line 3: '1.234'.*'1,5' on line 2"),
    "thousands or decimals": (
        f'{HEADER}\n0,"1,234",0,0,0,0,0\n1,0,0,0,0,0,0',
        "line 2: '1,234'.*ambiguous",
    ),
    "bare decimal commas": (CLEAN.replace(".", ","), "line 2: .*11 cells.*decimal commas"),
    "misspelt column": (CLEAN.replace("fy", "fyy"), "line 1: .*Is 'fyy' meant to be fy"),
    "missing column": (each_line(lambda line: line.rpartition(",")[0]), "no column tz"),
    "doubled column": (CLEAN.replace("ty", "Mx"), "'tx' .*'Mx' .*both give tx"),
    "unknown unit": (CLEAN.replace("fx", "fx [V]"), "'V' is not a known unit for fx.*kN"),
    "mega for milli": (CLEAN.replace("fx", "fx [MN]"), "'MN' is not a known unit"),
    "two units": (f"{HEADER} [Nm]\ns,N,N,N,Nm,Nm,Nmm\n{BODY}", "line 2: .*Keep one unit"),
    "empty cell": (CLEAN.replace("-2.25", ""), "line 3: '' in column 'fy' is empty"),
    "nan": (CLEAN.replace("-2.25", "NaN"), "line 3: 'NaN' in column 'fy'"),
    "overflow": (CLEAN.replace("-2.25", "1e999"), "line 3: '1e999'.*too large"),
    "superscript": (CLEAN.replace("-2.25", "10²"), "line 3: '10²'"),
    "spreadsheet error": (CLEAN + "#N/A,0,0,0,0,0,0", "line 4: '#N/A'"),
    "label or comment": (f"id,{HEADER}\n#1,0,0,0,0,0,0,0", "line 2: '#1' may be a label"),
    "row of totals": (f"id,{HEADER}\nTotal,0,0,0,0,0,0,0", "line 2: 'Total'.*summary row"),
    "header too far down": (("a," * 999 + "a\n") * 11 + CLEAN, "no header.*10,000 cells"),
    "short row": (CLEAN + "\n1,2,3", "line 5: '1,2,3' has 3 cells"),
    "open quote": (f'{HEADER},note\n0,0,0,0,0,0,0,"a\n1,0,0,0,0,0,0,b', "line 2: a quote"),
    "no header": (BODY, "line 1: .*no header"),
    "no rows": (HEADER, "no rows"),
    "too wide": (HEADER + ",a" * 1000, "1,007 columns, and the limit is 1,000"),
    "too long a line": (CLEAN + "1" * 50_001, "line 4: .*limit is 50,000"),
    "too many lines": (CLEAN + "\n" * 2_000_000, "more than 2,000,000 lines"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_named_with_its_file_line_and_value(saved, mistake):
    text, message = MISTAKES[mistake]
    with pytest.raises(FileError, match=rf"data\.csv.*{message}"):
        Recording.wrenches(saved(text))


def test_a_file_above_the_size_limit_is_refused(saved):
    path = saved(CLEAN)
    with path.open("ab") as file:
        file.truncate(64_000_001)
    with pytest.raises(FileError, match="too large"):
        Recording.wrenches(path)


def test_a_slip_of_the_keyboard_gives_samples_or_a_file_error(saved):
    chance = random.Random(0)
    for _ in range(300):
        text = chance.choice(list(FORMS.values()))
        at = chance.randrange(len(text))
        slip = chance.choice(["", *'",;.\t\n #e-[(9°'])
        try:
            recording = Recording.wrenches(saved(text[:at] + slip + text[at + 1 :]))
        except FileError:
            continue
        assert recording.values.shape == (2, 6)
