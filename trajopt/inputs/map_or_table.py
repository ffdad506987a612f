"""Tell a map from a table, without loading the libraries that read them."""

from pathlib import Path

from trajopt.density import Density

TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def is_tiff(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in TIFF_STARTS
    except OSError:
        return False


def is_map(source: object) -> bool:
    return isinstance(source, Density) or (isinstance(source, Path) and source.is_file() and is_tiff(source))
