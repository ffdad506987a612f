"""Read an image or a density: an array, an .npy file, a picture, NIfTI or DICOM."""

import gzip
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from skimage.transform import resize

from trajopt._core.errors import InputError
from trajopt.inputs.pictures import check_size, load_array, read_gray


def sample_slice() -> np.ndarray:
    from matplotlib import get_data_path

    with gzip.open(Path(get_data_path(), "sample_data", "s1045.ima.gz")) as file:
        return np.frombuffer(file.read(), ">u2").reshape(256, 256).astype(float)


def read_plane(source: Any, flag: str, notes: list[str]) -> np.ndarray:
    """A finite 2-D array, with the axes in the order in which they are stored."""
    name = f"{flag} {source}" if isinstance(source, Path) else flag
    try:
        values = np.asarray(_load(source, name, notes)).squeeze()
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if values.dtype.kind not in "biufc" or values.ndim != 2:
        raise InputError(
            f"{name} must be a 2-D array of numbers, not {values.dtype} of the shape {values.shape}"
        )
    check_size(values.shape[0], values.shape[1], name)
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds NaN or infinity")
    return values.astype(complex if values.dtype.kind == "c" else float)


def read_image(source: Any, matrix: int, flag: str, notes: list[str]) -> np.ndarray:
    """The magnitude, padded to a square and scaled to fill the matrix, with a peak of 1."""
    image = sample_slice() if source is None else np.abs(read_plane(source, flag, notes))
    if not image.any():
        raise InputError(f"{flag} is zero (black) everywhere")
    if image.shape != (matrix, matrix):
        shape = np.maximum(np.round(np.array(image.shape) * matrix / max(image.shape)), 1).astype(int)
        spare = matrix - shape
        image = np.pad(resize(image / image.max(), shape), np.column_stack([spare // 2, spare - spare // 2]))
    return image / image.max()


def _load(source: Any, name: str, notes: list[str]) -> Any:
    if not isinstance(source, Path):
        return read_gray(source) if isinstance(source, Image.Image) else source
    if source.suffix.lower() == ".npy":
        return load_array(source)
    if source.name.lower().endswith((".nii", ".nii.gz")):
        return _medical("nibabel", source, name, notes)
    return _medical("pydicom", source, name, notes) if _is_dicom(source) else read_gray(source)


def _is_dicom(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(132)[128:] == b"DICM" or path.suffix.lower() in (".dcm", ".ima")
    except OSError:
        return False


def _medical(library: str, path: Path, name: str, notes: list[str]) -> np.ndarray:
    """One slice; of a volume, the middle one."""
    try:
        module = import_module(library)
    except ImportError:
        raise InputError(f"{name} needs {library}; install trajopt with its extra, as `.[medical]`") from None
    try:
        plane, slices = (_nifti if library == "nibabel" else _dicom)(module, path, name)
    except InputError:
        raise
    except Exception as error:  # these readers raise all kinds
        raise InputError(f"cannot read {name}: {' '.join(str(error).split())}") from None
    if slices > 1:
        notes.append(f"{name} has {slices} slices; the middle one was used.")
    return plane


def _nifti(nibabel: Any, path: Path, name: str) -> tuple[np.ndarray, int]:
    data = nibabel.load(path).dataobj
    axes = [axis for axis, length in enumerate(data.shape) if length > 1][:2]
    check_size(data.shape[axes[0]], data.shape[axes[1]], name)
    index = tuple(slice(None) if axis in axes else length // 2 for axis, length in enumerate(data.shape))
    return data[index], int(np.prod(np.delete(data.shape, axes)))


def _dicom(pydicom: Any, path: Path, name: str) -> tuple[np.ndarray, int]:
    header = pydicom.dcmread(path, stop_before_pixels=True)
    check_size(header.Rows, header.Columns, name)
    slices = int(header.get("NumberOfFrames") or 1)
    pixels = pydicom.pixels.pixel_array(path, index=slices // 2)
    return pydicom.pixels.apply_modality_lut(pixels, header), slices
