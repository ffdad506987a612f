"""A settings file reads the same, whichever editor saved it."""

import pytest

from trajopt import InputError
from trajopt.inputs.text import read_text

TEXT = "# Größte Geschwindigkeit für die Maschine, in mm/min\n$110=3000\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, ending, tmp_path):
    (path := tmp_path / "machine.txt").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(path) == TEXT


def test_what_cannot_be_read_is_refused(tmp_path):
    (path := tmp_path / "cut.txt").write_bytes(TEXT.encode("utf-16")[:-1])
    for source, limit, message in [
        (tmp_path / "absent.txt", 1000, "cannot read.*absent"),
        (tmp_path, 1000, "cannot read"),
        (path, 1000, "not whole utf-16"),
        (path, 10, "over 10 bytes"),
    ]:
        with pytest.raises(InputError, match=message):
            read_text(source, limit)
