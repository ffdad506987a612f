"""A user's text file as a string, whichever editor or system saved it."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from trajopt._core.errors import InputError
from trajopt.inputs.failures import explained

MAX_TEXT_BYTES = 1 << 26  # settings and parameter lists are a thousand times smaller
WIDE = ("cp932", "euc_jp", "gb18030", "cp950", "cp949")  # East Asian: a second byte may look like a separator
ALPHABETS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874")  # whose words are runs of high bytes too
FEWEST_BYTES = 100  # of distinct words, for a guess to be worth more than `names.spellings`


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """The text of a file of at most `limit` bytes."""
    with explained(path), path.open("rb") as file:
        content = file.read(limit + 1)
    if len(content) > limit:
        raise InputError(f"{path} holds over {limit:,} bytes, the limit for such a file")
    return decoded(content, str(path))


def decoded(content: bytes, label: str, code_page: str = "cp1252") -> str:
    """Without a byte-order mark, its lines ending in `\\n`. What is no Unicode is taken to be in `code_page`."""
    encoding = encoding_of(content[:4096])
    try:
        text = content.decode(encoding)
    except UnicodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"{label} is not whole {encoding} text. Save it again as UTF-8") from None
        text = content.removeprefix(codecs.BOM_UTF8).decode(code_page, "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(start: bytes) -> str:
    """The encoding that a file's first bytes show, and else UTF-8."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\x1b$B" in start and start.isascii():
        return "iso2022_jp"
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def likely_encodings(path: Path, shown: str) -> Iterator[str]:
    """What to try on a table whose first bytes have `shown` an encoding. Latin-1 keeps the bytes of any code page."""
    yield shown
    if shown == "utf-8-sig":
        with path.open("rb") as file:
            yield from filter(None, [_wide_encoding(file.read(1 << 20)), "latin-1"])


def _wide_encoding(start: bytes) -> str | None:
    """The one in which the header names coordinates, or else the detector's. None for any other code page."""
    from charset_normalizer import from_bytes

    readings = {}
    for encoding in WIDE:
        with suppress(UnicodeError):
            readings[encoding] = codecs.getincrementaldecoder(encoding)().decode(start)
    for encoding, text in readings.items():
        if re.search("[经經経]度|[東西][經経]|[东西]经|경도|[座坐][標标]|좌표", text[:4000]):
            return encoding
    words = b" ".join(dict.fromkeys(re.findall(rb"(?:[\x81-\xfe][\x40-\xfe]){2,}", start)))
    if len(words) < FEWEST_BYTES:
        return None
    guess = from_bytes(words, cp_isolation=[*readings, *ALPHABETS]).best()
    return guess.encoding if guess and guess.encoding in readings else None
