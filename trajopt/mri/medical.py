"""One slice of a NIfTI file, a DICOM file or a folder of DICOM files, and the size of its pixels."""

from collections import defaultdict
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from trajopt._core.errors import InputError
from trajopt.inputs.pictures import check_size

NIBABEL = (".nii", ".nii.gz", ".hdr", ".img", ".mgz", ".mgh")

Slice = tuple[
    np.ndarray, Any, int
]  # the values, the size of a pixel, and of how many slices it is the middle one


def is_medical(path: Path) -> bool:
    return path.is_dir() or _is_dicom(path) or path.name.lower().endswith(NIBABEL)


def read_medical(path: Path, name: str, notes: list[str]) -> tuple[np.ndarray, tuple[float, float]]:
    library = "pydicom" if path.is_dir() or _is_dicom(path) else "nibabel"
    try:
        module = import_module(library)
    except ImportError:
        raise InputError(f"{name} needs {library}; install trajopt with its extra, as `.[medical]`") from None
    try:
        if path.is_dir():
            plane, pitches, slices = _series(module, path, name, notes)
        else:
            plane, pitches, slices = (_nifti if library == "nibabel" else _dicom)(module, path, name)
        height, width = map(float, pitches)
    except InputError:
        raise
    except Exception as error:  # these readers raise all kinds
        raise InputError(f"cannot read {name}: {' '.join(str(error).split())}") from None
    if slices > 1:
        notes.append(f"{name} has {slices} slices; the middle one was used.")
    if not (0 < height < np.inf and 0 < width < np.inf):
        notes.append(f"{name} has pixels of {height:g} × {width:g} mm; they were taken as square.")
        return plane, (1, 1)
    return plane, (height, width)


def _is_dicom(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(132)[128:] == b"DICM" or path.suffix.lower() in (".dcm", ".ima")
    except OSError:
        return False


def _nifti(nibabel: Any, path: Path, name: str) -> Slice:
    volume = nibabel.load(path)
    data, pitches = volume.dataobj, volume.header.get_zooms()
    axes = [axis for axis, length in enumerate(data.shape) if length > 1][:2]
    check_size(data.shape[axes[0]], data.shape[axes[1]], name)
    index = tuple(slice(None) if axis in axes else length // 2 for axis, length in enumerate(data.shape))
    return data[index], [pitches[axis] for axis in axes], int(np.prod(np.delete(data.shape, axes)))


def _dicom(pydicom: Any, path: Path, name: str) -> Slice:
    header = pydicom.dcmread(path, stop_before_pixels=True)
    check_size(header.Rows, header.Columns, name)
    slices = int(header.get("NumberOfFrames") or 1)
    pixels = pydicom.pixels.pixel_array(path, index=slices // 2)
    # An enhanced file has the spacing in a nested sequence.
    spacings = (part.value for part in header.iterall() if part.keyword == "PixelSpacing" and part.value)
    pitches = header.get("PixelSpacing") or next(spacings, None) or header.get("PixelAspectRatio") or (1, 1)
    return pydicom.pixels.apply_modality_lut(pixels, header), pitches, slices


def _series(pydicom: Any, folder: Path, name: str, notes: list[str]) -> Slice:
    """File names say nothing of the order of the slices, so their positions do, or else their numbers."""
    series = defaultdict(list)
    for path in sorted(folder.rglob("*")):
        if path.is_file() and path.name[0] != "." and _is_dicom(path):
            header = pydicom.dcmread(path, stop_before_pixels=True)
            if "Rows" in header:
                series[header.get("SeriesInstanceUID")].append((path, header))
    if not series:
        raise InputError(
            f"{name} is a folder without DICOM images; name one image, or a folder with a series"
        )
    paths, headers = zip(*max(series.values(), key=len), strict=True)
    if len(series) > 1:
        notes.append(f"{name} has {len(series)} series; the longest was used, that of {paths[0].name}.")
    numbers, depths = [int(header.get("InstanceNumber") or 0) for header in headers], np.zeros(len(paths))
    if all(header.get("ImagePositionPatient") for header in headers):
        places = np.array([header.ImagePositionPatient for header in headers], float)
        depths = places[:, np.ptp(places, axis=0).argmax()]
    plane, pitches, frames = _dicom(
        pydicom, paths[np.lexsort(np.array([numbers, depths]))[len(paths) // 2]], name
    )
    return plane, pitches, frames * len(paths)
