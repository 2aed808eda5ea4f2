"""Text as people save and type it: encodings, line ends, look-alike characters and misspelt names."""

import codecs
import difflib
import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from webng.errors import InputError

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LOOK_ALIKES = str.maketrans("−–‑‘’“”×", "---''\"\"*")


def read_text(path: str | os.PathLike[str]) -> str:
    """Read a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with or without a byte-order mark.

    Every line end becomes a newline, and every kind of space but the tab becomes a plain one.
    """
    try:
        data = Path(path).read_bytes()
    except FileNotFoundError:
        raise InputError(f"There is no file {os.fspath(path)}. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"Cannot read {os.fspath(path)}: {error.strerror}.") from None
    try:
        text = _decode(data)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{os.fspath(path)} is not a text file. Save it as plain text, in UTF-8.")
    text = re.sub("\r*\n|[\r\u2028\u2029]", "\n", text.rstrip("\x1a"))
    return re.sub(r"[^\S\n\t]", " ", re.sub("[\ufeff\u200b-\u200f\u2060\xad]", "", text))


def _decode(data: bytes) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if abs(even - odd) > len(data) / 4:  # UTF-16 with no mark: one byte of each ASCII character is zero
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def plain(text: str) -> str:
    """Undo what a word processor or an input method does to minus signs, quotes, spaces and accents."""
    narrow = re.sub("[\uff01-\uff5e]", lambda wide: chr(ord(wide[0]) - 0xFEE0), text)
    return re.sub(r"\s", " ", unicodedata.normalize("NFC", narrow).translate(LOOK_ALIKES))


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence, after a space, that offers the nearest known name, or else lists the first few."""
    names = list(known)
    folded = {each.lower(): each for each in names}
    nearest = difflib.get_close_matches(name.lower(), folded, n=1)
    if nearest:
        return f" Did you mean {folded[nearest[0]]}?"
    return f" The choices are {listed(names)}." if names else ""


def listed(items: Iterable[str], most: int = 12) -> str:
    """The first few items, with commas, and how many more there are."""
    every = list(items)
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if len(every) > most else "")
