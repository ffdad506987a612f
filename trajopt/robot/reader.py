"""Read a map as Nav2's map server does (`nav2_map_server/src/map_io.cpp`), and the pictures that lie over it."""

import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal

import numpy as np
import pydantic
import yaml
from PIL import Image, PngImagePlugin

from trajopt._core.errors import InputError
from trajopt.inputs.pictures import read_gray
from trajopt.inputs.text import read_text

MOST_CELLS = 100_000_000
MOST_YAML_BYTES = 100_000
UNKNOWN_GRAY = 205  # what map savers write for cells that were never seen
PNG_KEY = "trajopt-map"  # a map given in memory is saved as one PNG, with its YAML in this text chunk


class _Keys(pydantic.BaseModel, allow_inf_nan=False):
    image: Any
    resolution: Annotated[float, pydantic.Field(ge=1e-4, le=100)]
    origin: tuple[float, float, Annotated[float, pydantic.AllowInfNan()]]
    negate: int
    free_thresh: float
    occupied_thresh: float
    mode: Annotated[
        Literal["trinary", "scale", "raw"], pydantic.BeforeValidator(lambda mode: str(mode).lower())
    ] = "trinary"


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """Which cells are free, with row 0 at the bottom.

    The grid's own frame is in meters from its lower left corner, which is at `origin` in the map's frame.
    """

    free: np.ndarray
    resolution: float
    origin: tuple[float, float]
    warnings: tuple[str, ...] = ()
    image: Path | None = None

    @property
    def size(self) -> np.ndarray:
        return np.array(self.free.shape[::-1]) * self.resolution

    def to_map(self, points: np.ndarray) -> np.ndarray:
        return points + self.origin

    def to_grid(self, points: np.ndarray) -> np.ndarray:
        return points - self.origin

    def without(self, mask: "OccupancyMap") -> "OccupancyMap":
        """This map with every cell blocked that a blocked cell of the mask overlaps."""
        zone = ~mask.free
        for axis in (0, 1):
            edges = self.origin[1 - axis] + self.resolution * np.arange(self.free.shape[axis] + 1)
            edges = (edges - mask.origin[1 - axis]) / mask.resolution
            spans = np.array([np.floor(edges[:-1] + 1e-6), np.ceil(edges[1:] - 1e-6)])
            first, last = spans.clip(0, zone.shape[axis]).astype(int)
            counts = np.insert(zone.cumsum(axis, dtype=np.int32), 0, 0, axis)
            zone = counts.take(last, axis) > counts.take(first, axis)
        notes = (*self.warnings, *mask.warnings)
        if not (zone & self.free).any():
            notes += ("The --keep-out mask blocks no free cell of the map. Check its origin and its negate.",)
        return replace(self, free=self.free & ~zone, warnings=notes)

    def _save_input(self, stem: Path) -> Path:
        keys = {"resolution": self.resolution, "origin": [*self.origin, 0], "negate": 0}
        text = PngImagePlugin.PngInfo()
        text.add_text(PNG_KEY, yaml.safe_dump(keys | {"free_thresh": 0.196, "occupied_thresh": 0.65}))
        Image.fromarray(self.free[::-1]).save(path := stem.with_suffix(".png"), pnginfo=text)
        return path


def read_map(source: Any, mask: bool = False) -> OccupancyMap:
    """From a YAML file, or from a mapping with the same keys. In a `mask`, all but the occupied cells are free."""
    if isinstance(source, OccupancyMap):
        return source
    noun = "the --keep-out mask" if mask else "the map"
    if isinstance(source, Path):
        keys, folder = _validated(_read_keys(source, noun), str(source)), source.parent
    else:
        keys, folder = _validated(source, noun), Path()
    image, notes = _find_image(folder, keys.image, noun)
    gray, opaque = _read_pixels(image or keys.image)
    opaque |= keys.mode == "raw"
    free = ~(_occupied_grays(keys)[gray] & opaque) if mask else _free_grays(keys)[gray] & opaque
    unknown = 255 - UNKNOWN_GRAY if keys.negate else UNKNOWN_GRAY
    if not mask and 0 < (unseen := free & (gray == unknown)).sum() < free.sum():
        free &= ~unseen
        notes.append(
            f"With free_thresh {keys.free_thresh:g}, Nav2 takes the {unseen.sum():,} cells of gray {unknown}, which "
            "means unknown, for free. The round stays out of them. A free_thresh of 0.196 keeps Nav2 out too."
        )
    if keys.origin[2] != 0:
        notes.append(
            f"The origin of {noun} has a yaw of {keys.origin[2]:g}. It is ignored, as in Nav2's costmap."
        )
    return OccupancyMap(free[::-1], keys.resolution, keys.origin[:2], tuple(notes), image)


def read_priority(source: Any, grid: OccupancyMap) -> np.ndarray:
    """The picture's gray, from 0 to 1, with row 0 on top."""
    gray = read_gray(source)
    if gray.shape != grid.free.shape:
        raise InputError(
            "the --priority picture is {} × {} pixels, but the map is {} × {}. ".format(
                *gray.shape[::-1], *grid.free.shape[::-1]
            )
            + "Paint it over a copy of the map's image"
        )
    return gray


def _free_grays(keys: _Keys) -> np.ndarray:
    """For each of the 256 grays, whether Nav2 gives it an occupancy of 0. It computes in single precision."""
    if keys.mode == "raw":
        return np.arange(256) == 0
    shade = np.arange(256, dtype=np.float32) / np.float32(255)
    occupancy = shade if keys.negate else 1 - shade
    low, high = np.float32(keys.free_thresh), np.float32(keys.occupied_thresh)
    free = occupancy <= low
    if keys.mode == "scale" and high > low:  # a percentage that rounds to 0
        free |= (occupancy - low) / np.float32(keys.occupied_thresh - keys.free_thresh) * 100 < 0.5
    return free


def _occupied_grays(keys: _Keys) -> np.ndarray:
    """For each of the 256 grays, whether Nav2 gives it an occupancy of 100."""
    if keys.mode == "raw":
        return np.arange(256) == 100
    shade = np.arange(256, dtype=np.float32) / np.float32(255)
    return (shade if keys.negate else 1 - shade) >= np.float32(keys.occupied_thresh)


def read_yaml(text: str, path: Path) -> Any:
    """Every value stays text until its key is known, as in yaml-cpp, which reads 5e-2 as a number and takes tabs."""
    try:
        return yaml.load(text.expandtabs(4), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None


def _read_keys(path: Path, noun: str) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_YAML_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {noun} {path}: {error.strerror}") from None
    if content.startswith(b"\x89PNG") and (saved := _open(path).info.get(PNG_KEY)):
        return read_yaml(f"{saved}image: {path.name!r}", path)
    if content.startswith((b"\x89PNG", b"P2", b"P5")) or len(content) > MOST_YAML_BYTES:
        raise InputError(f"{path} is not a map's YAML file. Pass the one that names the image")
    return read_yaml(re.sub(r"(?<=[\s,])\.(?=(nan|NaN|NAN)\b)", "", read_text(path)), path)


def _find_image(folder: Path, named: Any, noun: str) -> tuple[Path | None, list[str]]:
    """The image's file, if it is one. Map savers write a full path, which goes stale when the map is copied."""
    if not isinstance(named, str | Path):
        return None, []
    beside = folder / PureWindowsPath(named).name
    if os.path.exists(folder / named) or not os.path.isfile(beside):  # noqa: PTH110, PTH113 (these never raise)
        return folder / named, []
    return beside, [f"The image of {noun}, {named}, does not exist. {beside} is used instead."]


def _validated(keys: Any, name: str) -> _Keys:
    if not isinstance(keys, Mapping):
        raise InputError(f"{name} must hold the keys of a Nav2 map: {', '.join(_Keys.model_fields)}")
    truths = {"true": 1, "yes": 1, "on": 1, "y": 1, "false": 0, "no": 0, "off": 0, "n": 0}
    if isinstance(negate := keys.get("negate"), str):
        keys = {**keys, "negate": truths.get(negate.lower(), negate)}
    try:
        valid = _Keys.model_validate(dict(keys))
    except pydantic.ValidationError as error:
        problem = error.errors()[0]
        if (key := problem["loc"][0]) not in keys:
            raise InputError(f"{name} lacks the key {key!r}, which Nav2 needs too") from None
        reason = "must be [x, y, yaw]" if key == "origin" else problem["msg"].replace("Input should", "must")
        raise InputError(f"{name}: the key {key!r} {reason}") from None
    if valid.mode != "raw" and not 0 <= valid.free_thresh < 1:
        raise InputError(f"{name}: free_thresh must be from 0 to under 1, not {valid.free_thresh:g}")
    if isinstance(valid.image, str) and not valid.image:
        raise InputError(f"{name}: the key 'image' is empty")
    return valid


def _open(path: Path) -> Image.Image:
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            image = Image.open(path)
        with image:
            if image.width * image.height > MOST_CELLS:
                raise Image.DecompressionBombError
            image.load()
            return image
    except Image.DecompressionBombError:
        raise InputError(f"{path} has over {MOST_CELLS:,} cells. Crop the map, or coarsen it") from None
    except (OSError, ValueError, SyntaxError) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged, or not a picture ({error})"
        raise InputError(f"cannot read the map's image {path}: {reason}") from None


def _read_pixels(source: Any) -> tuple[np.ndarray, np.ndarray]:
    """Grays from 0 to 255, and which pixels are wholly opaque. Like Nav2, this ignores an EXIF rotation."""
    image = _open(source) if isinstance(source, Path) else source
    if not isinstance(image, Image.Image):
        if getattr(image, "dtype", None) != np.uint8 or image.ndim != 2 or not 0 < image.size <= MOST_CELLS:
            raise InputError(
                f"the map's image must be a path, or a 2-D array of up to {MOST_CELLS:,} grays of type uint8. "
                "For an OccupancyGrid, pass data.astype('uint8')[::-1] with mode 'raw'"
            )
        image = Image.fromarray(image)
    if image.mode.startswith("I"):  # 16 bits, which Pillow would clip where it should scale
        wide = np.asarray(image)
        return (wide // 257).astype(np.uint8), wide != image.info.get("transparency", -1)
    pixels = np.asarray(
        image.convert("RGBA").convert("LA") if image.has_transparency_data else image.convert("LA")
    )
    return pixels[..., 0], pixels[..., 1] == 255
