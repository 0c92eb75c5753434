import gzip
from pathlib import Path

import pytest

from qpcoop._support._text import read_text
from qpcoop.errors import FileError

TEXT = "name,yaw [°]\ncafé €,1\n"


@pytest.fixture
def read(tmp_path):
    def read(data, most_bytes=1000, **options):
        (tmp_path / "file.txt").write_bytes(data)
        return read_text(tmp_path / "file.txt", most_bytes=most_bytes, **options)

    return read


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_recognised_with_or_without_a_mark(read, encoding, mark):
    assert read((mark + TEXT).encode(encoding)) == TEXT


def test_legacy_text_falls_back_to_windows_1252_then_latin_1(read):
    assert read(TEXT.encode("cp1252")) == TEXT
    assert read(b"caf\xe9 \x81") == "café \x81"


@pytest.mark.parametrize("ending", ["\r\n", "\r", "\r\r\n"])
def test_line_endings_become_line_feeds(read, ending):
    assert read(TEXT.replace("\n", ending).encode()) == TEXT


@pytest.mark.parametrize(
    ("declared", "actual", "name"),
    [
        ("Shift_JIS", "shift_jis", "関節"),
        ("ISO-8859-2", "iso-8859-2", "łącze"),
        ("ISO-8859-1", "utf-8", "épaule"),
        ("UTF-16", "utf-8", "épaule"),
        ("UTF-16", "cp1252", "épaule"),
        ("UTF-16", "cp1252", "épaules"),
        ("UTF-8", "utf-16", "épaule"),
        ("UTF-8", "cp1252", "épaule"),
        ("ANSI-ish", "cp1252", "épaule"),
    ],
)
def test_an_xml_declaration_is_followed_unless_stale(read, declared, actual, name):
    xml = f'<?xml version="1.0" encoding="{declared}"?><robot name="{name}"/>'
    assert read(xml.encode(actual)) == xml


def test_a_given_encoding_yields_only_to_a_byte_order_mark(read):
    assert read("сила".encode("cp1251"), encoding="cp1251") == "сила"
    assert read("сила".encode("utf-16"), encoding="cp1251") == "сила"


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (b"", {}, "empty"),
        (b"\xef\xbb\xbf \r\n", {}, "empty"),
        (bytes(range(256)), {}, "binary"),
        (bytes(64), {}, "binary"),
        (b"PK\x03\x04rest", {}, "workbook"),
        (gzip.compress(b"t,fx", mtime=0), {}, "gzip"),
        (TEXT.encode("utf-16")[:-1], {}, "damaged"),
        (b"caf\xe9", {"encoding": "utf-8"}, "not utf-8"),
        (b"text", {"encoding": "utf-9"}, "'utf-9' is not a text encoding"),
    ],
)
def test_what_is_not_text_is_refused_with_its_cause(read, data, options, cause):
    with pytest.raises(FileError, match=rf"file\.txt .*{cause}"):
        read(data, **options)


def test_a_large_file_is_refused_without_being_opened(read, tmp_path, monkeypatch):
    assert read(b"12345", most_bytes=5) == "12345"
    monkeypatch.setattr(Path, "open", None)
    with pytest.raises(FileError, match="5 bytes, and the limit is 4"):
        read_text(tmp_path / "file.txt", most_bytes=4)


def test_a_missing_file_and_a_folder_are_told_apart(tmp_path):
    with pytest.raises(FileError, match=r"gone\.csv does not exist"):
        read_text(tmp_path / "gone.csv", most_bytes=10)
    with pytest.raises(FileError, match="is a folder"):
        read_text(tmp_path, most_bytes=10)
