"""The one place where a user's file is opened and decoded."""

import codecs
import stat
from pathlib import Path

from rfem.errors import InputError
from rfem.readers.corrections import warn

MEGABYTE = 1_000_000
# The AGS file of a large investigation is a few megabytes; this much is read in seconds.
MAX_BYTES = 100 * MEGABYTE

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAVE_AS_TEXT = "Save it as plain text in UTF-8."


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("rfem-windows", _as_windows)


def read_bytes(path: Path, what: str, max_bytes: int = MAX_BYTES) -> bytes:
    """Return a file's content. `what` names it in messages, as in "case file"."""
    too_large = (
        f"{path}: the {what} is larger than the limit of {max_bytes / MEGABYTE:g} MB. "
        "Check that it is the right file, and keep only the part that is needed."
    )
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a folder. Name the {what} itself.")
        if status.st_size > max_bytes:
            raise InputError(too_large)
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)  # a pipe has no size to check beforehand
    except FileNotFoundError:
        raise InputError(
            f"{path}: the {what} does not exist. Check its name and its folder."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: the {what} cannot be read: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(too_large)
    return data


def read_text(path: Path, what: str, max_bytes: int = MAX_BYTES) -> str:
    """Return a text file's content, without a byte-order mark and with "\\n" ending its lines."""
    return decode(read_bytes(path, what, max_bytes), path, what)


def decode(data: bytes, path: Path, what: str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or, with a warning, Windows-1252."""
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path}: the {what} is damaged or cut short. {_SAVE_AS_TEXT}"
            ) from None
        # Text in a code page hardly ever holds a valid UTF-8 sequence; pasted text mixes the two.
        mixed = not data.decode("utf-8", errors="ignore").isascii()
        text = data.decode(
            "utf-8" if mixed else "cp1252", errors="rfem-windows" if mixed else "replace"
        )
        if "\0" not in text:
            # The code page is a guess, but every likely one agrees on digits and plain letters.
            warn(
                "%s: line %d is not UTF-8, and is read as Windows-1252. Numbers are "
                "not affected. If a name looks wrong, save the file as UTF-8.",
                path,
                data.count(b"\n", 0, error.start) + 1,
            )
    text = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS programs
    if "\0" in text:
        raise InputError(f"{path}: the {what} is not a text file. {_SAVE_AS_TEXT}")
    # Files that were joined together have byte-order marks in the middle too.
    return (
        text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )


def in_code_page(data: bytes) -> bool:
    """Whether `decode` has to guess at some of the letters."""
    return not _wide_encoding(data) and data.decode("utf-8", errors="ignore").encode() != data


def _wide_encoding(data: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 by their mark, and unmarked UTF-16 by its zero bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) == 0:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) == 0:
        return "utf-16-be"
    return None
