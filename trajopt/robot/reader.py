"""Read a map as Nav2's map server does (`nav2_map_server/src/map_io.cpp`), and a priority picture over it."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pydantic
import yaml
from PIL import Image, PngImagePlugin

from trajopt._core.errors import InputError
from trajopt.inputs.pictures import read_gray

MOST_CELLS = 100_000_000
MOST_YAML_BYTES = 100_000
UNKNOWN_GRAY = 205  # what map savers write for cells that were never seen
PNG_KEY = "trajopt-map"  # a map given in memory is saved as one PNG, with its YAML in this text chunk


class _Keys(pydantic.BaseModel, allow_inf_nan=False):
    image: Any
    resolution: Annotated[float, pydantic.Field(ge=1e-4, le=100)]
    origin: tuple[float, float, float]
    negate: int
    free_thresh: float
    occupied_thresh: float
    mode: Annotated[
        Literal["trinary", "scale", "raw"], pydantic.BeforeValidator(lambda mode: str(mode).lower())
    ] = "trinary"


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """Which cells are free, with row 0 at the bottom.

    The grid's own frame is in meters from its lower left corner, along its rows and columns. `origin` is the
    pose of that corner in the map's frame.
    """

    free: np.ndarray
    resolution: float
    origin: tuple[float, float, float]
    warnings: tuple[str, ...] = ()
    image: Path | None = None

    @property
    def size(self) -> np.ndarray:
        return np.array(self.free.shape[::-1]) * self.resolution

    def to_map(self, points: np.ndarray) -> np.ndarray:
        return points @ self._rotation + self.origin[:2]

    def to_grid(self, points: np.ndarray) -> np.ndarray:
        return (points - self.origin[:2]) @ self._rotation.T

    @property
    def _rotation(self) -> np.ndarray:
        cos, sin = np.cos(self.origin[2]), np.sin(self.origin[2])
        return np.array([[cos, sin], [-sin, cos]])

    def _save_input(self, stem: Path) -> Path:
        keys = {"resolution": self.resolution, "origin": list(self.origin), "negate": 0}
        text = PngImagePlugin.PngInfo()
        text.add_text(PNG_KEY, yaml.safe_dump(keys | {"free_thresh": 0.196, "occupied_thresh": 0.65}))
        Image.fromarray(self.free[::-1]).save(path := stem.with_suffix(".png"), pnginfo=text)
        return path


def read_map(source: Any) -> OccupancyMap:
    """From a YAML file, or from a mapping with the same keys."""
    if isinstance(source, OccupancyMap):
        return source
    if isinstance(source, Path):
        keys, folder = _validated(_read_keys(source), str(source)), source.parent
    else:
        keys, folder = _validated(source, "the map"), Path()
    image = folder / keys.image if isinstance(keys.image, str | Path) else None
    gray, opaque = _read_pixels(image or keys.image)
    free_grays = _free_grays(keys)
    free = free_grays[gray] & (opaque | (keys.mode == "raw"))
    notes = []
    if unseen := int((free & (gray == UNKNOWN_GRAY)).sum()):
        notes.append(
            f"With free_thresh {keys.free_thresh:g}, the {unseen:,} cells of gray {UNKNOWN_GRAY}, which usually "
            "means unknown, count as free, as they do in Nav2. A free_thresh of 0.196 keeps the robot out of them."
        )
    return OccupancyMap(free[::-1], keys.resolution, keys.origin, tuple(notes), image)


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


def _read_keys(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_YAML_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the map {path}: {error.strerror}") from None
    if content.startswith(b"\x89PNG") and (saved := _open(path).info.get(PNG_KEY)):
        content = f"{saved}image: {path.name!r}".encode()
    if content.startswith((b"\x89PNG", b"P2", b"P5")) or len(content) > MOST_YAML_BYTES:
        raise InputError(f"{path} is not a map's YAML file. Pass the one that names the image")
    try:
        # Every value stays text until its key is known, as in yaml-cpp, which reads 5e-2 as a number.
        return yaml.load(content, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None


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
