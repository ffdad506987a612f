"""Every kind of picture gives the tones of its plain 8-bit twin."""

import struct
import zlib

import numpy as np
import pytest
import rasterio
from PIL import Image, ImageCms, ImageOps, PngImagePlugin

import trajopt
from trajopt.inputs.pictures import read_gray, read_picture

GRAYS = np.kron([[0, 51, 102], [153, 255, 204]], np.ones((16, 16))).astype(np.uint8)
PLAIN = Image.fromarray(GRAYS)
HIDDEN = np.where(GRAYS == 255, 17, GRAYS).astype(np.uint8)  # dark where it is meant to be transparent

KINDS = {
    "palette.png": (PLAIN.convert("P"), {}),
    "rgb.bmp": (PLAIN.convert("RGB"), {}),
    "deep.png": (Image.fromarray(257 * GRAYS.astype(np.uint16)), {}),
    "deep.tiff": (Image.fromarray(257 * GRAYS.astype(np.uint16)), {}),
    "deep.pgm": (Image.fromarray(257 * GRAYS.astype(np.uint16)), {}),
    "float.tiff": (Image.fromarray(GRAYS.astype(np.float32) / 255), {}),
    "cmyk.jpg": (PLAIN.convert("CMYK"), {"quality": 100}),
    "cmyk.tiff": (PLAIN.convert("CMYK"), {}),
    "plain.webp": (PLAIN, {"lossless": True}),
    "alpha.png": (Image.fromarray(np.dstack([0 * GRAYS, 255 - GRAYS])), {}),
    "alpha.webp": (Image.fromarray(np.dstack([0 * GRAYS] * 3 + [255 - GRAYS])), {"lossless": True}),
    "key.png": (Image.fromarray(HIDDEN), {"transparency": 17}),
    "rgb-key.png": (Image.fromarray(HIDDEN).convert("RGB"), {"transparency": (17, 17, 17)}),
    "deep-key.png": (Image.fromarray(257 * HIDDEN.astype(np.uint16)), {"transparency": 17 * 257}),
    "key.gif": (Image.fromarray(HIDDEN).convert("P"), {"transparency": 17, "optimize": False}),
}


@pytest.mark.parametrize("name", KINDS)
def test_kinds(name, tmp_path):
    image, options = KINDS[name]
    image.save(tmp_path / name, **options)
    np.testing.assert_allclose(read_gray(tmp_path / name), GRAYS / 255, atol=0.005)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tiff", "webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientations(orientation, suffix, tmp_path):
    exif, twin = Image.Exif(), PLAIN.copy()
    exif[0x0112] = twin.getexif()[0x0112] = orientation
    PLAIN.save(
        tmp_path / f"a.{suffix}",
        exif=exif,
        **{"jpg": {"quality": 100}, "webp": {"lossless": True}}.get(suffix, {}),
    )
    pixels, aspect = read_picture(tmp_path / f"a.{suffix}")
    upright = np.asarray(ImageOps.exif_transpose(twin)) / 255
    np.testing.assert_allclose(np.atleast_3d(pixels)[..., 0], upright, atol=0.01)
    assert aspect == upright.shape[0] / upright.shape[1]


def claiming(side, held=100):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(bytes(held))) + chunk(b"IEND", b"")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"some text", "not a picture"),
        (b"%PDF-1.7", "PDF"),
        (claiming(100_000), "scale it down"),
        (claiming(9000), "truncated"),
        (claiming(9, held=10), "truncated"),
    ],
    ids=["empty", "text", "pdf", "huge", "hollow", "one whole row"],
)
def test_refuses(content, cause, tmp_path):
    (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(trajopt.InputError, match=cause):
        read_gray(tmp_path / "a.png")


@pytest.mark.parametrize("suffix", ["jpg", "png", "tiff", "webp", "gif"])
def test_refuses_a_truncated_file(suffix, tmp_path):
    Image.fromarray(np.random.default_rng(0).integers(256, size=(64, 64), dtype=np.uint8)).save(
        path := tmp_path / f"a.{suffix}"
    )
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(trajopt.InputError, match="truncated"):
        read_gray(path)


@pytest.mark.parametrize(
    ("kind", "bands", "options"),
    [
        ("int8", 1, {}),
        ("uint16", 3, {"interleave": "band", "photometric": "rgb"}),
        ("int16", 1, {"endianness": "big", "compress": "deflate"}),
        ("float32", 1, {"endianness": "big", "compress": "deflate"}),
    ],
)
def test_refuses_a_tiff_that_would_be_garbled(kind, bands, options, tmp_path):
    place = {"transform": rasterio.Affine.scale(2), "dtype": kind}
    with rasterio.open(path := tmp_path / "a.tif", "w", "GTiff", 3, 2, bands, **place, **options) as file:
        file.write(np.ones((bands, 2, 3), kind))
    with pytest.raises(trajopt.InputError, match="rare kind"):
        read_gray(path)


def test_a_pickle_is_not_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[{}]], dtype=object))
    with pytest.raises(trajopt.InputError, match="objects"):
        read_gray(tmp_path / "a.npy")


def test_real_pictures(real_data):
    grays = {
        path.name: read_gray(path)
        for path in (real_data / "pictures").iterdir()
        if "LICENSE" not in path.name
    }
    assert np.abs(grays["Portrait_1.jpg"] - grays["Portrait_6.jpg"]).mean() < 0.02
    assert grays["tbbn3p08.png"][0, 0] == grays["tbwn0g16.png"][0, 0] == 1
    assert 0.3 < grays["basn0g16.png"].mean() < 0.7
    assert all(0 <= gray.min() < 1 for gray in grays.values())


def linear_profile(gray):
    """sRGB's profile with straight tone curves; for gray, with its red curve as the only one."""
    data = bytearray(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    entry = data.index(b"rTRC")
    curve = int.from_bytes(data[entry + 4 : entry + 8])
    data[curve : curve + 12] = b"curv" + bytes(8)  # the three channels share it
    if gray:
        data[16:20], data[entry : entry + 4] = b"GRAY", b"kTRC"
    return bytes(data)


@pytest.mark.parametrize("mode", ["L", "LA", "I;16", "P", "RGB", "RGBA"])
@pytest.mark.parametrize("told", ["gamma", "icc", "srgb", "damaged"])
def test_linear_light_is_shown_in_srgb_but_a_maps_values_stay(told, mode, tmp_path):
    plain = Image.new("L", (4, 4), 55)
    image = Image.fromarray(np.full((4, 4), 55 * 257, np.uint16)) if mode == "I;16" else plain.convert(mode)
    chunks = PngImagePlugin.PngInfo()
    if told in ("gamma", "srgb"):
        chunks.add(b"gAMA", struct.pack(">I", 100_000))
    if told == "srgb":
        chunks.add(b"sRGB", b"\0")
    icc = {"icc": linear_profile(gray=mode[0] in "LI"), "damaged": b"no profile"}.get(told)
    image.save(tmp_path / "a.png", pnginfo=chunks, icc_profile=icc)
    shown = 0.502 if told in ("gamma", "icc") else 55 / 255
    np.testing.assert_allclose(read_picture(tmp_path / "a.png")[0], shown, atol=0.005)
    np.testing.assert_allclose(read_gray(tmp_path / "a.png"), 55 / 255)
