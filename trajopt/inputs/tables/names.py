"""Compare names as people mean them, and know what coordinate columns are called."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice

# Text that is not UTF-8 is read as Latin-1, which keeps its bytes. A detector takes short Cyrillic for Japanese,
# so a name matches if it does in any of these.
CODE_PAGES = (
    *("utf-8", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("gb18030", "cp932", "cp949", "cp950", "cp850", "mac-roman"),
)

LONGITUDE = (
    "longitude|longitudine|longitud|longtitude|long|lng|lon|lange|laenge|lengte|dlugosc|boylam"
    "|долгота|经度|經度|経度|경도|東経|東經|东经"
)
LATITUDE = "latitude|latitudine|latitud|lattitude|lat|breiten?|breedte|szerokosc|enlem|широта|纬度|緯度|위도|北緯|北纬"
AXES = (
    (re.compile(f"(?:langen|laengen|{LONGITUDE})"), re.compile(f"(?:{LATITUDE})")),
    (re.compile("easting|east|rechtswert|ostwert|ost"), re.compile("northing|north|hochwert|nordwert|nord")),
    (re.compile("x"), re.compile("y")),
)
UNIT = re.compile(r"\s*[(\[（【].*[)\]）】]\s*$")


def spellings(text: str) -> list[str]:
    """What a text may have been before it was read as Latin-1, the likeliest first."""
    found = []
    if not text.isascii():
        for page in CODE_PAGES:
            with suppress(UnicodeError):
                found.append(text.encode("latin-1").decode(page))
    return [*found, text]


def folded(text: str) -> str:
    """A category without the differences that nobody means: case, spacing, a last period, 7.0 for 7."""
    words = unicodedata.normalize("NFKC", text).casefold().replace("\0", "").split()
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", " ".join(words).removesuffix("."))


def bare(name: str) -> str:
    """A column's name in letters and digits only, without accents."""
    letters = unicodedata.normalize("NFKD", name.casefold().replace("ł", "l"))
    return unicodedata.normalize("NFC", "".join(filter(str.isalnum, letters)))


def find_column(asked: str, names: Sequence[str]) -> str | None:
    """The column that a user means, if there is just one."""
    if asked in names:
        return asked
    for plain in (folded, bare):
        alike = [name for name in names if plain(asked) in map(plain, spellings(name))]
        if len(alike) == 1:
            return alike[0]
    return None


def coordinate_pairs(names: Sequence[str]) -> list[tuple[str, str]]:
    """Columns named like an x and its y, such as `XGCSWGS84` and `YGCSWGS84`; the plainest kind first."""
    forms = {name: {bare(UNIT.sub("", text)) or bare(text) for text in spellings(name)} for name in names}

    def surroundings(word: re.Pattern[str]) -> list[tuple[tuple[str, str], str]]:
        return [
            ((form[: found.start()], form[found.end() :]), name)
            for name in names
            for form in forms[name]
            for found in word.finditer(form)
        ]

    pairs = []
    for x_word, y_word in AXES:
        ys = surroundings(y_word)
        pairs += [(x, y) for around, x in surroundings(x_word) for same, y in ys if around == same and x != y]
    return list(dict.fromkeys(pairs))


def says_longitude_first(name: str) -> bool:
    """Whether a column of pairs is named like `lon_lat` or `xy`."""
    return bool(re.search(f"({LONGITUDE})({LATITUDE})|(^|point|coords?)xy|^xy", bare(name)))


def listed(names: Iterable[str], most: int = 40) -> str:
    """Names for a message, quoted so that none can act on the terminal."""
    names = list(names)
    shown = ", ".join(repr(spellings(name)[0][:60]) for name in islice(names, most))
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")
