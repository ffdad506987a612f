"""Tell the East Asian encodings, whose second bytes may look like separators, from the rest."""

import codecs
import re
from contextlib import suppress

WIDE = ("cp932", "euc_jp", "gb18030", "cp950", "cp949")
ALPHABETS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874")  # whose words are runs of high bytes too
FEWEST_BYTES = 100  # of distinct words, for a guess to be worth more than `names.spellings`


def wide_encoding(start: bytes) -> str | None:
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
