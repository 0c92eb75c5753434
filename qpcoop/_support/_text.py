"""Decoding of users' text files, whichever editor or spreadsheet saved them."""

import codecs
import re
import stat
from pathlib import Path

from qpcoop.errors import FileError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CONTAINERS = {
    b"PK\x03\x04": "a zip archive or a workbook (.xlsx, .ods). Unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document (.xls). Save it as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([A-Za-z][\w.-]*)["']""")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_SNIFFED_BYTES = 4096
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path, *, most_bytes: int, encoding: str | None = None) -> str:
    """Return a file's text, without a byte-order mark and with every line ending as LF.

    The first of these decides the encoding: a byte-order mark, `encoding`, the zero bytes of
    UTF-16 or UTF-32, valid UTF-8, an XML declaration, Windows-1252, Latin-1.

    Raises:
        FileError: The file is missing, unreadable, above `most_bytes`, binary or empty.
    """
    data = _read_bytes(path, most_bytes)
    for signature, kind in _CONTAINERS.items():
        if data.startswith(signature):
            raise FileError(f"{path} is not a text file: it is {kind}.")
    text = _decode(path, data, encoding).lstrip("\ufeff").removesuffix(_DOS_END_OF_FILE)
    # CR CR LF is what a CRLF writer leaves in a file that Windows opened in text mode.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise FileError(
            f"{path} is binary or damaged: line {line} has the control character "
            f"{control[0]!r}. Save it as UTF-8 text."
        )
    if not text or text.isspace():
        raise FileError(f"{path} is empty.")
    return text


def _read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise FileError(f"{path} is a folder, not a file.")
        if not stat.S_ISREG(status.st_mode):
            raise FileError(f"{path} is a pipe or a device. Save its text to a file first.")
        if status.st_size > most_bytes:
            raise FileError(
                f"{path} is too large: {status.st_size:,} bytes, and the limit is {most_bytes:,}."
            )
        with path.open("rb") as file:
            # A logger may still be appending, and the limit was checked for this size.
            return file.read(status.st_size)
    except FileNotFoundError:
        raise FileError(f"{path} does not exist.") from None
    except OSError as error:
        raise FileError(f"{path} cannot be read: {error.strerror}.") from None
    except ValueError as error:
        raise FileError(f"{str(path)!r} is not a file name: {error}.") from None


def _decode(path: Path, data: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    if certain := marked or encoding or _wide_encoding(data):
        try:
            return data.decode(certain)
        except LookupError:
            raise FileError(
                f"{path} cannot be read: {certain!r} is not a text encoding. "
                "Use a name such as 'utf-8' or 'cp1252'."
            ) from None
        except UnicodeError as error:
            raise FileError(
                f"{path} is binary, damaged or not {certain} ({error}). Save it as UTF-8 text."
            ) from None
    # Legacy text is almost never valid UTF-8 by chance, so that outranks a stale declaration.
    for candidate in ("utf-8", *_declared_encoding(data), "cp1252"):
        try:
            return data.decode(candidate)
        except UnicodeError:
            continue
    return data.decode("latin-1")


def _wide_encoding(data: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 from where mostly-ASCII text leaves its zero bytes."""
    head = data[:_SNIFFED_BYTES]
    for name, width, low_byte in (
        ("utf-32-le", 4, 0),
        ("utf-32-be", 4, 3),
        ("utf-16-le", 2, 0),
        ("utf-16-be", 2, 1),
    ):
        units = [head[start : start + width] for start in range(0, len(head) - width + 1, width)]
        narrow = sum(unit[low_byte] != 0 and unit.count(0) == width - 1 for unit in units)
        if 4 * narrow > len(units):
            return name
    return None


def _declared_encoding(data: bytes) -> list[str]:
    """Return the XML declaration's encoding, if the declaration itself can be written in it."""
    if declaration := _XML_ENCODING.match(data[:_SNIFFED_BYTES]):
        name = declaration[1].decode()
        try:
            if declaration[0].decode(name).lstrip().startswith("<?xml"):
                return [name]
        except (LookupError, UnicodeError):
            pass
    return []
