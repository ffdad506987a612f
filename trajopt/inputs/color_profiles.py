"""What a picture's numbers mean in sRGB, by its ICC profile or its PNG gamma.

A profile that cannot be read, or does not suit the pixels, is passed over, as viewers do.
"""

import io
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from PIL import Image, ImageCms

Converter = Callable[[np.ndarray], np.ndarray]
"""Takes and returns (rows, columns, 1 or 3) values from 0 to 1."""

SRGB_GAMMA = 1 / 2.2  # what a PNG says when it means sRGB
LEVELS = np.linspace(0, 1, 256)


def srgb_converter(image: Image.Image) -> Converter | None:
    """None if the values are sRGB as they stand."""
    gray = Image.getmodebase(image.mode) == "L" and image.mode not in ("P", "PA")
    if image.info.get("icc_profile") and image.mode != "CMYK":
        for mode in ("L", "RGB"):
            if (transform := _transform(image, mode)) is not None:
                return _by_curve(transform, mode) if gray or mode == "L" else _by_table(transform)
    gamma = image.info.get("gamma")
    if "srgb" in image.info or not isinstance(gamma, float) or not 0.01 < gamma < 100:
        return None
    return None if abs(gamma / SRGB_GAMMA - 1) < 0.02 else lambda values: _encoded(values ** (1 / gamma))


def printed(image: Image.Image) -> Image.Image:
    """Printing inks have no tones of their own: the file's profile gives them."""
    transform = _transform(image, "CMYK")
    return image if transform is None else transform.apply(image)


def _transform(image: Image.Image, mode: str) -> ImageCms.ImageCmsTransform | None:
    with suppress(ImageCms.PyCMSError):
        profiles = io.BytesIO(image.info["icc_profile"]), ImageCms.createProfile("sRGB")
        flags = ImageCms.Flags.NOOPTIMIZE if mode == "L" else ImageCms.Flags.NONE
        return ImageCms.buildTransform(*profiles, mode, "RGB", flags=flags)
    return None


def _by_curve(transform: ImageCms.ImageCmsTransform, mode: str) -> Converter:
    """Grays keep their 16 bits."""
    ramp = Image.fromarray(np.arange(256, dtype=np.uint8)[None]).convert(mode)
    shown = np.asarray(transform.apply(ramp))[0, :, 1] / 255
    return lambda values: np.interp(values, LEVELS, shown)


def _by_table(transform: ImageCms.ImageCmsTransform) -> Converter:
    return lambda values: (
        np.asarray(transform.apply(Image.fromarray(np.round(255 * values).astype(np.uint8)))) / 255
    )


def _encoded(light: np.ndarray) -> np.ndarray:
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
