"""Read an image or a density: an array, an .npy, .mat or BART file, a picture, NIfTI or DICOM."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from skimage.transform import resize

from trajopt._core.errors import InputError
from trajopt.inputs.pictures import check_size, load_array, read_gray
from trajopt.inputs.text import read_text
from trajopt.mri.medical import is_medical, read_medical

VIA_HDF5 = 'numpy.save("image.npy", h5py.File(path)[name][()])'
VIA_ITK = 'numpy.save("image.npy", SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(path)))'
FOREIGN = {
    ".h5": ("HDF5", VIA_HDF5),
    ".hdf5": ("HDF5", VIA_HDF5),
    ".mrd": ("HDF5", VIA_HDF5),
    ".nrrd": ("NRRD", VIA_ITK),
    ".mha": ("MetaImage", VIA_ITK),
    ".mhd": ("MetaImage", VIA_ITK),
}


def sample_slice() -> np.ndarray:
    from matplotlib import get_data_path

    with gzip.open(Path(get_data_path(), "sample_data", "s1045.ima.gz")) as file:
        return np.frombuffer(file.read(), ">u2").reshape(256, 256).astype(float)


def read_plane(source: Any, flag: str, notes: list[str], volumes: bool = False) -> np.ndarray:
    """A finite 2-D array with square pixels, with the axes in the order in which they are stored."""
    name = f"{flag} {source}" if isinstance(source, Path) else flag
    try:
        values, pitches = _load(source, name, notes)
        values = np.asarray(values).squeeze()
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if volumes and values.ndim > 2 and values.size:
        shape = values.shape
        while values.ndim > 2:
            values = values.take(min(values.shape) // 2, axis=np.argmin(values.shape))
        notes.append(f"{name} has the shape {shape}; the middle slice of its shortest axis was used.")
    if values.dtype.kind not in "biufc" or values.ndim != 2:
        raise InputError(
            f"{name} must be a 2-D array of numbers, not {values.dtype} of the shape {values.shape}"
        )
    height, width = (
        round(count * pitch / min(pitches)) for count, pitch in zip(values.shape, pitches, strict=True)
    )
    check_size(height, width, name)
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds NaN or infinity")
    return _resized(values.astype(complex if values.dtype.kind == "c" else float), (height, width))


def read_image(source: Any, matrix: int, flag: str, notes: list[str]) -> np.ndarray:
    """Padded to a square and scaled to fill the matrix, with a peak of 1. It is complex only if it has a phase."""
    image = sample_slice() if source is None else read_plane(source, flag, notes, volumes=True)
    if not image.any():
        raise InputError(f"{flag} is zero (black) everywhere")
    image = image if image.imag.any() else np.abs(image)
    shape = np.maximum(np.round(np.array(image.shape) * matrix / max(image.shape)), 1).astype(int)
    spare = matrix - shape
    image = _resized(image / np.abs(image).max(), tuple(shape))
    return np.pad(image, np.column_stack([spare // 2, spare - spare // 2])) / np.abs(image).max()


def _resized(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if values.shape == shape:
        return values
    if np.iscomplexobj(values):
        return resize(values.real, shape) + 1j * resize(values.imag, shape)
    return resize(values, shape)


def _load(source: Any, name: str, notes: list[str]) -> tuple[Any, tuple[float, float]]:
    """The values, and the size of a pixel along each axis."""
    if not isinstance(source, Path):
        return read_gray(source) if isinstance(source, Image.Image) else source, (1, 1)
    suffix = source.suffix.lower()
    if suffix == ".cfl" or (suffix == ".hdr" and source.with_suffix(".cfl").exists()):
        return _bart(source, name), (1, 1)
    if is_medical(source):
        return read_medical(source, name, notes)
    if suffix in FOREIGN:
        raise _foreign(name, *FOREIGN[suffix])
    if suffix == ".mat":
        return _matlab(source, name), (1, 1)
    return load_array(source) if suffix == ".npy" else read_gray(source), (1, 1)


def _foreign(name: str, kind: str, recipe: str) -> InputError:
    return InputError(
        f"{name} is in the {kind} format, which trajopt does not read. Make an .npy of it: {recipe}"
    )


def _bart(path: Path, name: str) -> np.ndarray:
    """A header lists the dimensions of complex numbers in column-major order."""
    lines = [
        line for line in read_text(path.with_suffix(".hdr")).splitlines() if line.strip() and line[0] != "#"
    ]
    try:
        shape = tuple(int(word) for word in lines[0].split())
        return np.memmap(path.with_suffix(".cfl"), "<c8", "r").reshape(shape, order="F")
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    except (IndexError, ValueError):
        raise InputError(f"{name} does not hold the dimensions that its BART header lists") from None


def _matlab(path: Path, name: str) -> np.ndarray:
    from scipy.io import loadmat, whosmat

    try:
        images = [
            key
            for key, shape, kind in whosmat(path)
            if sum(side > 1 for side in shape) > 1 and kind not in ("cell", "struct", "char", "sparse")
        ]
        if len(images) == 1:
            return loadmat(path, variable_names=images)[images[0]]
    except NotImplementedError:
        raise _foreign(name, "MATLAB 7.3", VIA_HDF5.replace("[()]", "[()].T")) from None
    except Exception as error:  # the reader raises all kinds
        raise InputError(f"cannot read {name} as a MATLAB file: {error}") from None
    raise InputError(
        f"{name} must hold one image, but holds {', '.join(images) or 'none'}. Make an .npy of the one that you "
        'mean: numpy.save("image.npy", scipy.io.loadmat(path)[name])'
    )
