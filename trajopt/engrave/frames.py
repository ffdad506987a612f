"""Read a video one frame at a time, so that memory does not grow with its length."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from PIL import ImageSequence

from trajopt._core.errors import InputError
from trajopt.inputs.pictures import check_size, load_array, opened, read_picture

PICTURES = {
    ".gif",
    ".png",
    ".apng",
    ".webp",
    ".jpg",
    ".jpeg",
    ".tif",
    ".tiff",
    ".bmp",
    ".avif",
    ".pgm",
    ".ppm",
}
DEFAULT_SECONDS = 0.1  # that a frame shows, if nothing says so
LONGEST = 1024  # pixels along a side, once read
# A playlist can name other files and hosts, so only these containers are opened.
CONTAINERS = "mov,mp4,matroska,webm,avi,mpeg,mpegts,flv,ogg,asf"

Frame = tuple[np.ndarray, float, float]
"""The pixels, the height over the width, and the seconds that it shows."""


def is_video(source: Any) -> bool:
    """Whether it takes a codec to read."""
    return isinstance(source, Path) and source.is_file() and source.suffix.lower() not in {*PICTURES, ".npy"}


def codecs() -> ModuleType:
    try:
        import av
    except ImportError:
        raise InputError(
            "a video needs PyAV; install trajopt with its extra, as `.[video]`, or pass a GIF"
        ) from None
    return av


def read_frames(source: Any, on_black: bool = False) -> Iterator[Frame]:
    if is_video(source):
        yield from _decoded(source)
    elif isinstance(source, Path) and not source.is_dir() and source.suffix.lower() != ".npy":
        with opened(source) as image:
            for frame in ImageSequence.Iterator(image):
                yield (
                    *read_picture(frame, LONGEST, on_black),
                    frame.info.get("duration", 0) / 1000 or DEFAULT_SECONDS,
                )
    else:
        for picture in _stills(source):
            yield *read_picture(picture, LONGEST, on_black), DEFAULT_SECONDS


def _stills(source: Any) -> Any:
    if isinstance(source, Path) and source.is_dir():
        paths = [path for path in source.iterdir() if path.suffix.lower() in PICTURES and path.name[0] != "."]
        if not paths:
            raise InputError(f"{source} holds no pictures; frames may be PNG, JPEG, TIFF or WebP")
        return sorted(
            paths, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name.lower())
        )
    frames = load_array(source) if isinstance(source, Path) else source
    if not isinstance(frames, np.ndarray) or frames.ndim not in (3, 4) or len(frames) == 0:
        raise InputError(
            "a video in memory must be an array of (frames, rows, columns), with or without channels"
        )
    return frames


def _decoded(path: Path) -> Iterator[Frame]:
    av = codecs()
    try:
        with (
            path.open("rb") as file,
            av.open(file, container_options={"format_whitelist": CONTAINERS}) as container,
        ):
            if not container.streams.video:
                raise InputError(f"{path} holds no video")
            stream = container.streams.video[0]
            check_size(stream.height or 1, stream.width or 1, str(path))
            seconds, stretch = float(1 / (stream.average_rate or 25)), float(stream.sample_aspect_ratio or 1)
            frames: Iterator[Any] = itertools.chain(container.decode(stream), [None])
            for frame, after in itertools.pairwise(frames):
                pixels, aspect = read_picture(frame.to_ndarray(format="rgb24"), LONGEST)
                turns = round(frame.rotation / 90)  # phones film on their side, and say so
                shown = after.time - frame.time if after and after.time and frame.time is not None else 0
                yield (
                    np.rot90(pixels, turns),
                    (aspect / stretch) ** (-1) ** (turns % 2),
                    shown if shown > 0 else seconds,
                )
    except av.FFmpegError as error:
        raise InputError(f"{path} is not a video, or is truncated or damaged ({error.strerror})") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
