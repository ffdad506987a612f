"""Images in, and images out."""

import nibabel
import numpy as np
import pydicom
import pytest
import sigpy.mri
from PIL import Image
from scipy.io import savemat

import trajopt
from trajopt import mri
from trajopt.mri.density import sample_areas
from trajopt.mri.reader import read_image
from trajopt.mri.simulate import coil_scan, score, single_coil_scan

X, Y = np.mgrid[-1:1:48j, -1:1:48j]
HEAD = 1.0 * (np.hypot(X / 0.8, Y / 0.6) < 1) - 0.5 * (np.hypot(X - 0.3, Y + 0.2) < 0.2)
PHASED = HEAD * np.exp(2j * (X**2 + Y))


def read(source):
    notes = []
    return read_image(source, 48, "--image", notes), " ".join(notes)


def save_dicom(path, values, **tags):
    scan = pydicom.Dataset()
    scan.update({"SOPClassUID": pydicom.uid.MRImageStorage, **tags})
    scan.set_pixel_data(np.uint16(200 * values), "MONOCHROME2", 16)
    scan.save_as(path, enforce_file_format=True)


def test_every_kind_of_image_keeps_its_axes(tmp_path):
    Image.fromarray(np.uint8(200 * HEAD)).save(tmp_path / "a.png")
    nibabel.save(
        nibabel.Nifti1Image(np.dstack([0 * HEAD, HEAD, 0 * HEAD]), np.eye(4)), tmp_path / "volume.nii.gz"
    )
    np.save(tmp_path / "volume.npy", np.stack([0 * HEAD, HEAD, 0 * HEAD], axis=1))
    save_dicom(tmp_path / "IM0001", HEAD)
    savemat(tmp_path / "a.mat", {"image": HEAD, "fov": 200, "name": "a head"})
    (tmp_path / "a.hdr").write_text("# Dimensions\n48 48 1 1\n# Command\nphantom\n")
    (tmp_path / "a.cfl").write_bytes(HEAD.astype("<c8").tobytes(order="F"))
    for path in tmp_path.iterdir():
        image, notes = read(path)
        np.testing.assert_allclose(image, HEAD)
        assert ("middle" in notes) == ("volume" in path.name)


def test_oblong_pixels_keep_the_heads_shape(tmp_path):
    nibabel.save(nibabel.Nifti1Image(HEAD[:, ::2], np.diag([3.0, 6, 5, 1])), tmp_path / "a.nii")
    save_dicom(tmp_path / "a.dcm", HEAD[::2], PixelSpacing=[6, 3])
    for path in tmp_path.iterdir():
        assert np.abs(read(path)[0] - HEAD).mean() < 0.03


def test_the_middle_of_a_series_goes_by_position(tmp_path):
    for name, place in zip("abc", (2, 3, 1), strict=True):
        tags = {
            "ImagePositionPatient": [5 * place, 0, 0],
            "InstanceNumber": ord(name),
            "SeriesInstanceUID": "1.2",
        }
        save_dicom(tmp_path / f"{name}.dcm", HEAD * (place == 2), **tags)
    save_dicom(tmp_path / "localizer.dcm", HEAD.T, SeriesInstanceUID="1.1")
    (tmp_path / "notes.txt").write_text("no image")
    image, notes = read(tmp_path)
    np.testing.assert_allclose(image, HEAD)
    assert "3 slices" in notes and "2 series" in notes


def test_refusals_name_the_format_and_the_way_out(tmp_path):
    (tmp_path / "a.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    savemat(tmp_path / "a.mat", {"one": HEAD, "two": HEAD})
    (tmp_path / "a.hdr").write_text("# Dimensions\n48 48\n")
    (tmp_path / "a.cfl").write_bytes(bytes(80))
    (tmp_path / "empty").mkdir()
    causes = {"a.h5": "HDF5.*numpy.save", "a.mat": "one, two.*numpy.save", "a.cfl": "BART", "empty": "DICOM"}
    for name, cause in causes.items():
        with pytest.raises(trajopt.InputError, match=cause):
            read(tmp_path / name)


def spiral(lane, samples=900):
    radii = 23.5 * np.sqrt(np.linspace(0, 1, samples))
    points = np.outer(np.exp(2j * np.pi * np.arange(3) / 3), radii * np.exp(2j * np.pi * radii / 3 / lane))
    return np.stack([points.real, points.imag], axis=-1)


def measured(positions, images):
    waves = np.exp(-2j * np.pi * positions[..., None] * (np.arange(48) - 24) / 48)
    return np.einsum("sni,cij,snj->csn", waves[:, :, 0], images, waves[:, :, 1], optimize=True)


def test_a_complex_image_is_scanned_with_its_phase():
    np.testing.assert_allclose(read(PHASED)[0], PHASED)
    wound = HEAD * np.exp(65j * (X + Y))  # its spectrum lies in a corner, which no spiral reaches
    assert (
        single_coil_scan(spiral(1), wound, 0, 0).mean() < 0.5 * single_coil_scan(spiral(1), HEAD, 0, 0).mean()
    )


def test_noise_follows_the_dwell():
    def psnr(samples, dwell):
        return score(coil_scan(spiral(1, samples), dwell, HEAD, 0.1, 0), HEAD)["psnr"]

    assert psnr(3600, 2.5) == pytest.approx(psnr(900, 10), abs=0.5)
    assert psnr(900, 2.5) < psnr(900, 10) - 1.5


@pytest.mark.slow
def test_the_single_coil_scan_is_sigpys():
    coord, maps = spiral(1.3).reshape(-1, 2), np.ones((1, 48, 48), np.complex64)
    data = measured(spiral(1.3), HEAD[None]).reshape(1, -1).astype(np.complex64) / 48
    steps = 0.1 * sigpy.mri.kspace_precond(maps, coord=coord).real
    theirs = sigpy.mri.app.L1WaveletRecon(
        data,
        maps,
        3e-3,
        coord=coord,
        max_iter=100,
        show_pbar=False,
        solver="PrimalDualHybridGradient",
        sigma=steps,
    ).run()
    assert np.abs(single_coil_scan(coord, HEAD, 0, 0) - np.abs(theirs)).mean() < 0.005


def test_measured_data_reconstructs_with_maps_given_or_estimated():
    maps, positions = sigpy.mri.birdcage_maps((8, 48, 48)), spiral(1.7)
    data = 1e-6 * measured(positions, maps * PHASED)
    assert np.abs(2e6 * mri.reconstruct(data, positions, 48, 2 * maps) - PHASED).mean() < 0.02
    assert np.abs(1e6 * np.abs(mri.reconstruct(data, positions, 48)) - HEAD).mean() < 0.03
    one = mri.reconstruct(measured(spiral(0.9), PHASED[None])[0], spiral(0.9), 48)
    assert np.abs(one - PHASED).mean() < 0.03


def test_weights_are_the_samples_areas():
    assert sample_areas(spiral(1)).sum() == pytest.approx(np.pi * 24**2, rel=0.04)
    assert sample_areas(spiral(1))[:, 300:600] == pytest.approx(np.pi * 23.5**2 / 2700, rel=0.05)


@pytest.mark.parametrize(
    ("data", "positions", "maps", "cause"),
    [
        (np.ones((900, 3)), spiral(1), None, r"\(coils, 3, 900\)"),
        (np.zeros((3, 900)), spiral(1), None, "not zero"),
        (np.ones((3, 900)), spiral(1) / 48, None, "in cells"),
        (np.ones((3, 900)), spiral(1) * 5, None, "in cells"),
        (np.ones((3, 900)), spiral(1), np.ones((2, 48, 48)), "coil_maps has 2"),
    ],
)
def test_refuses_data_that_does_not_fit(data, positions, maps, cause):
    with pytest.raises(trajopt.InputError, match=cause):
        mri.reconstruct(data, positions, 48, maps)
