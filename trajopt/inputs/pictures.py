"""Read pictures as a viewer shows them: upright, on white, as floats from 0 (black) to 1, row 0 on top.

A source is a path, a PIL image, or an array of (rows, columns) or (rows, columns, 1 to 4 channels).
"""

import io
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError

from trajopt._core.errors import InputError
from trajopt.inputs.color_profiles import Converter, printed, srgb_converter
from trajopt.inputs.failures import explained

MOST_PIXELS = 160_000_000
STRIP_PIXELS = 1_000_000  # become floats at a time
# Leaves out what Pillow hands to other programs, such as PostScript.
FORMATS = ("PNG", "JPEG", "GIF", "TIFF", "WEBP", "AVIF", "BMP", "PPM", "JPEG2000", "ICO", "PSD", "PCX", "TGA")
LUMA = np.array([0.299, 0.587, 0.114])  # ITU-R BT.601
LOOKALIKES = {b"ftyphei": "a HEIC photo", b"<svg": "an SVG drawing", b"%PDF": "a PDF document"}


def read_gray(source: Any) -> np.ndarray:
    """(rows, columns) of brightness as it is stored: a map's or a scan's values are data, whatever their profile."""
    return as_gray(read_picture(source, managed=False)[0])


def as_gray(pixels: np.ndarray) -> np.ndarray:
    if pixels.ndim == 2:
        return pixels
    green = pixels[..., 1]  # measured from green, so that a gray pixel keeps its value to the last bit
    return green + LUMA[0] * (pixels[..., 0] - green) + LUMA[2] * (pixels[..., 2] - green)


def as_rgb(pixels: np.ndarray) -> np.ndarray:
    return pixels if pixels.ndim == 3 else np.stack([pixels] * 3, axis=-1)


def read_picture(
    source: Any, longest: int = MOST_PIXELS, on_black: bool = False, managed: bool = True
) -> tuple[np.ndarray, float]:
    """The pixels, with 3 channels if the source has color, and the picture's height over its width.

    A side of more than `longest` pixels is shrunk to that, whatever the other side does. What is
    transparent becomes white, or `on_black`, black. If `managed`, an ICC profile or a PNG's gamma is turned to sRGB.
    """
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if path.suffix.lower() == ".npy":
            return _from_array(load_array(path), longest, str(path), on_black)
        with opened(path) as image:
            return _from_image(image, longest, str(path), on_black, managed)
    if isinstance(source, Image.Image):
        with explained("the picture"):
            return _from_image(source, longest, "the picture", on_black, managed)
    return _from_array(source, longest, "the picture", on_black)


def resized(pixels: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """Pixels on another grid: averaged over each new pixel where it is coarser, interpolated where finer."""
    if pixels.shape[:2] == (rows, columns):
        return pixels
    if pixels.ndim == 3:
        return np.stack([resized(band, rows, columns) for band in np.moveaxis(pixels, -1, 0)], axis=-1)
    image = Image.fromarray(np.ascontiguousarray(pixels, dtype=np.float32))
    for size in (columns, image.height), (columns, rows):
        finer = size[0] > image.width or size[1] > image.height
        image = image.resize(size, Image.Resampling.BICUBIC if finer else Image.Resampling.BOX)
    return np.asarray(image, dtype=float).clip(0, 1)


def load_array(path: Path) -> np.ndarray:
    """The array of an .npy file, mapped and not yet read."""
    with explained(path):
        return np.lib.format.open_memmap(path, mode="r")


@contextmanager
def opened(path: Path) -> Iterator[Image.Image]:
    """A picture file whose pixels are not yet decoded. Whatever fails while it is open is explained."""
    with explained(path), path.open("rb") as file:
        head = file.read(1024)
        Image.init()
        try:
            image = Image.open(file, formats=[name for name in FORMATS if name in Image.OPEN])
        except UnidentifiedImageError:
            raise InputError(f"{path} {_unreadable(head)}") from None
        except Image.DecompressionBombError:
            raise InputError(f"{path} has more than {MOST_PIXELS:,} pixels; scale it down") from None
        check_size(image.height, image.width, str(path))
        if not _holds_its_pixels(image, path):
            raise EOFError(f"it holds too little data for {image.width} × {image.height} pixels")
        yield image


def check_size(rows: int, columns: int, name: str) -> None:
    if rows * columns == 0:
        raise InputError(f"{name} has no pixels")
    if rows * columns > MOST_PIXELS:
        raise InputError(f"{name} has {columns} × {rows} pixels, more than {MOST_PIXELS:,}; scale it down")


def _unreadable(head: bytes) -> str:
    if not head:
        return "is empty, not a picture"
    if head.startswith((b"\x89PNG", b"\xff\xd8", b"GIF8", b"II*\0", b"MM\0*")) or head[8:12] == b"WEBP":
        return "is truncated or damaged, or of a rare kind; save it again as PNG or JPEG"
    kind = next((kind for mark, kind in LOOKALIKES.items() if mark in head), None)
    return f"is {kind}; export it as PNG or JPEG" if kind else "is not a picture; use PNG, JPEG, TIFF or WebP"


def _holds_its_pixels(image: Image.Image, path: Path) -> bool:
    """Whether there is data for the size that the header claims. Pillow would make up the missing rows."""
    if image.format == "JPEG":  # a block of 8 × 8 pixels takes a bit at least
        return image.width * image.height <= 64 * 8 * path.stat().st_size
    if image.format != "PNG":
        return True
    data, stream, place = path.read_bytes(), zlib.decompressobj(), 8
    bits = data[24] * {2: 3, 4: 2, 6: 4}.get(data[25], 1)
    missing = image.height * (1 + (image.width * bits + 7) // 8)
    while missing > 0 and place + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, place)
        packed = io.BytesIO(data[place + 8 : place + 8 + length] if kind == b"IDAT" else b"")
        while missing > 0 and (piece := packed.read(2**14)):
            missing -= len(stream.decompress(piece))
        place += length + 12
    return missing <= 0


def _from_image(
    image: Image.Image, longest: int, name: str, on_black: bool, managed: bool
) -> tuple[np.ndarray, float]:
    check_size(image.height, image.width, name)
    values, white = _decoded(image, name)
    to_srgb = srgb_converter(image) if managed else None
    pixels, aspect = _opaque(values, white, longest, on_black, to_srgb), values.shape[0] / values.shape[1]
    orientation = image.getexif().get(ExifTags.Base.Orientation)  # Pillow turns a TIFF, and drops this tag
    if orientation in (5, 6, 7, 8):
        pixels, aspect = pixels.swapaxes(0, 1), values.shape[1] / values.shape[0]
    down, right = (-1 if orientation in flipped else 1 for flipped in ((3, 4, 7, 8), (2, 3, 6, 7)))
    return np.ascontiguousarray(pixels[::down, ::right]), aspect


def _decoded(image: Any, name: str) -> tuple[np.ndarray, float]:
    """Gray or RGB values, with or without alpha, and the value of white."""
    key, stored = image.info.get("transparency"), image.tile[0].args if getattr(image, "tile", None) else None
    if (tags := getattr(image, "tag_v2", {})) and _is_garbled(tags, image.mode):
        raise InputError(f"{name} is a TIFF of a rare kind; save it again as PNG")
    if image.mode.startswith(("I", "F")):
        values = np.asarray(image)
        white = _white(values, name)
        if image.format in ("PNG", "PPM") and image.mode == "I":
            white = 65535
        elif tags.get(ExifTags.Base.BitsPerSample) == (12,):
            white = 4095
        if tags.get(ExifTags.Base.PhotometricInterpretation) == 0:  # zero is white
            values = white - values
        return values if key is None else np.dstack([values, white * (values != key)]), white
    if key is not None and stored in ("L;2", "L;4", "RGB;16B"):
        return _keyed_png(image, np.array(key), stored), 255
    if image.mode == "CMYK" and image.info.get("icc_profile"):
        image = printed(image)
    elif image.mode in ("La", "RGBa"):  # premultiplied
        image = image.convert(image.mode.upper())
    mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + "A" * image.has_transparency_data
    return np.asarray(image if image.mode == mode else image.convert(mode)), 255


def _is_garbled(tags: Any, mode: str) -> bool:
    """Pillow decodes these TIFFs to wrong values: signed bytes, 16 bits in planes, and packed big-endian numbers."""
    tag, packed = ExifTags.Base, tags.get(ExifTags.Base.Compression, 1) != 1
    if mode in ("I", "F"):
        return packed and tags.prefix == b"MM"
    planes = tags.get(tag.PlanarConfiguration) == 2 and tags.get(tag.SamplesPerPixel, 1) > 1
    return 2 in tags.get(tag.SampleFormat, ()) or (planes and not packed and 16 in tags[tag.BitsPerSample])


def _keyed_png(image: Any, key: np.ndarray, stored: str) -> np.ndarray:
    """Pillow brings such pixels to 8 bits, but not the color that stands for transparent."""
    if stored != "RGB;16B":
        values = np.asarray(image)
        return np.dstack([values, 255 * (values != key * (85 if stored == "L;2" else 17))])
    twin: Any = Image.open(image.fp)
    twin.tile = [twin.tile[0]._replace(args="RGB;16L")]  # the wrong byte order gives the low bytes
    low, high = np.asarray(twin), np.asarray(image)
    return np.dstack([high, 255 * ((high != key // 256) | (low != key % 256)).any(axis=-1)])


def _from_array(source: Any, longest: int, name: str, on_black: bool) -> tuple[np.ndarray, float]:
    try:
        values = np.asarray(source)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} must be a path, a PIL image or an array of real numbers")
    if values.ndim < 2 or values.shape[2:] not in ((), (1,), (2,), (3,), (4,)):
        raise InputError(f"{name} must be (rows, columns) or (rows, columns, 1 to 4), not {values.shape}")
    check_size(values.shape[0], values.shape[1], name)
    return _opaque(values, _white(values, name), longest, on_black), values.shape[0] / values.shape[1]


def _white(values: np.ndarray, name: str) -> float:
    """8 and 16 bits span their type. Other numbers span the first of 1, 255 and 65535 that holds them."""
    if values.dtype.kind == "u" and values.itemsize <= 2:
        return 256**values.itemsize - 1
    low, high = float(values.min()), float(values.max())
    for white in 1, 255, 65535:
        slack = 0.25 * white if values.dtype.kind == "f" and white == 1 else 0  # filters overshoot
        if -slack <= low and high <= white + slack:
            return white
    raise InputError(f"{name} has values from {low:g} to {high:g}; scale them to 0 for black and 1 for white")


def _opaque(
    values: np.ndarray, white: float, longest: int, on_black: bool, to_srgb: Converter | None = None
) -> np.ndarray:
    values = np.atleast_3d(values)
    rows, columns, channels = values.shape
    pixels = np.empty((rows, min(columns, longest), 1 if channels <= 2 else 3))
    step = max(1, STRIP_PIXELS // columns)
    for top in range(0, rows, step):
        strip = (values[top : top + step].astype(float) / white).clip(0, 1)
        if to_srgb is not None:
            strip[..., : pixels.shape[2]] = to_srgb(strip[..., : pixels.shape[2]])
        if channels in (2, 4):
            strip = strip[..., :-1] * strip[..., -1:] + (0 if on_black else 1 - strip[..., -1:])
        pixels[top : top + step] = resized(strip, len(strip), pixels.shape[1])
    return resized(pixels[..., 0] if channels <= 2 else pixels, min(rows, longest), pixels.shape[1])
