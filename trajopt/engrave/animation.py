"""The animation job: frames stream from the reader, through the fit, into files in a temporary folder."""

import shutil
import tempfile
import weakref
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from trajopt._core.errors import InputError
from trajopt._core.progress import stage
from trajopt.engrave.follow import Follower
from trajopt.engrave.frames import is_video, read_frames
from trajopt.engrave.settings import AnimationSettings
from trajopt.engrave.tones import appearance, mark_colors, wanted_cover
from trajopt.engrave.write.movie import gif_writer, mp4_writer, npy_writer
from trajopt.inputs.pictures import as_gray, resized
from trajopt.job.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FRAMES = "frames.npy"
FEWEST_CELLS, MOST_CELLS = 128, 1024  # along the density's longer side
FEWEST_PIXELS, MOST_PIXELS = 640, 1920  # along the movie's
WIDEST = 16  # times as long as wide


@dataclass(frozen=True, kw_only=True, eq=False)
class Animation(Result):
    """A video, redrawn. Its files wait in a temporary folder until they are saved."""

    _job = "animate"
    _folder: Path = field(repr=False)
    _first: tuple[np.ndarray, np.ndarray] = field(repr=False)  # a frame's pixels, and its look

    @property
    def frames(self) -> np.ndarray:
        """(frames, points, 2), with y up and a longer side of 1, read from the disk as it is used."""
        return np.load(self._folder / FRAMES, mmap_mode="r")

    def plot(self) -> "Figure":
        """The first frame that is not blank, beside its marks."""
        from trajopt.engrave.plot import side_by_side

        return side_by_side(*self._first, f"{self.settings.points:,} points as {self.settings.style}")

    def summary(self) -> str:
        quality = self.report["quality"]
        return (
            f"{quality['frames']:,} frame{'s' * (quality['frames'] > 1)} of {self.settings.points:,} points, "
            f"{quality['seconds']:.3g} s in all. "
            f"{quality['still_frames']:,} were still."
        )

    def _write(self, folder: Path) -> None:
        for path in self._folder.iterdir():
            shutil.copyfile(path, folder / path.name)


def plan_animation(settings: AnimationSettings) -> Animation:
    if not isinstance(settings.video, Path | np.ndarray):
        try:
            settings = replace(settings, video=np.stack([np.asarray(frame) for frame in settings.video]))
        except (TypeError, ValueError):
            raise InputError("a video in memory must be an array, or a list of frames of one size") from None
    folder = Path(tempfile.mkdtemp(prefix="trajopt-"))
    try:
        with stage("Animating"):
            animation = _animate(settings, folder)
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, OSError):
            raise InputError(f"cannot write into {folder.parent}: {error.strerror}") from None
        raise
    weakref.finalize(animation, shutil.rmtree, folder, ignore_errors=True)
    return animation


def _animate(settings: AnimationSettings, folder: Path) -> Animation:
    video = is_video(settings.video)
    movie = mp4_writer(folder / "animation.mp4") if video else gif_writer(folder / "animation.gif")
    cells = np.clip(2 * settings.points**0.5, FEWEST_CELLS, MOST_CELLS)
    side = 2 * int(np.clip(4 * settings.points**0.5, FEWEST_PIXELS // 2, MOST_PIXELS // 2))
    follower, first, shape, frames, waiting, still, total = Follower(settings), None, None, 0, 0, 0, 0.0
    with movie as add_look, npy_writer(folder / FRAMES, settings.points) as add_points:
        for frames, (pixels, aspect, seconds) in enumerate(read_frames(settings.video, settings.invert), 1):
            size = np.array([1, aspect]) / max(1, aspect)
            if size.min() < 1 / WIDEST:
                raise InputError(f"frame {frames} is over {WIDEST} times as long as it is wide; crop it")
            columns, rows = np.round(cells // 1 * size).astype(int)
            if (shape := shape or (rows, columns)) != (rows, columns):
                raise InputError(f"frame {frames} has another shape than the first; give all the same one")
            size, last = np.array([columns, rows]) / max(shape), follower.marks
            marks = follower.follow(resized(wanted_cover(pixels, settings.darkness, settings.invert), *shape))
            places = (marks[:, 1:] + marks[:, :-1]) / (2 * size)
            colors = mark_colors(pixels, places, settings.invert) if settings.color else None
            look = appearance(marks, follower.pen.width, size, side, colors, settings.invert)
            add_look(look, seconds)
            if first is None and len(marks):
                first = pixels if settings.color else as_gray(pixels), look
            waiting, still, total = waiting + 1, still + (follower.marks is last), total + seconds
            while waiting and follower.marks is not None:  # blank frames at the start get the first points
                add_points(follower.points)
                waiting -= 1
        if first is None:
            raise InputError(
                f"the video is blank: all of its {frames} frames are {'black' if settings.invert else 'white'}"
            )
    quality = {"frames": frames, "still_frames": still, "seconds": round(total, 3)}
    report = {"limits": {}, "quality": quality, "warnings": []}
    return Animation(settings=settings, report=report, _folder=folder, _first=first)
