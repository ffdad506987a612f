import numpy as np
import pypulseq
import pytest

import trajopt
from trajopt import mri

GAMMA = 42.576e6
SMALL = {"matrix": 64, "shots": 4, "samples": 300, "dummy_shots": 1, "no_reconstruct": True}
LOPSIDED = np.zeros((64, 64))
LOPSIDED[12:20, 20:52], LOPSIDED[20:50, 20:28] = 1, 0.5


def played(folder, gmax=40, slew=150, raster=10, norm="euclidean", matrix=64, **unused):
    """The trajectory, after checking it and its sequence from the files alone."""
    kspace, order = np.load(folder / "kspace.npy"), np.inf if norm == "axis" else 2
    assert not kspace[:, 0].any()
    assert np.abs(kspace).max() < matrix / 2
    gradients = np.diff(kspace, axis=1, prepend=0) / (0.2 * GAMMA * raster * 1e-6)
    np.testing.assert_allclose(np.load(folder / "gradients.npy"), 1e3 * gradients[:, 1:])
    assert np.linalg.norm(gradients, order, axis=2).max() <= gmax * 1e-3
    assert np.linalg.norm(np.diff(gradients, axis=1), order, axis=2).max() <= slew * raster * 1e-6

    delays = {"adc_dead_time": 10e-6, "rf_dead_time": 100e-6, "rf_ringdown_time": 30e-6}
    sequence = pypulseq.Sequence(pypulseq.Opts(grad_raster_time=raster * 1e-6, **delays))
    sequence.read(str(folder / "sequence.seq"))
    assert sequence.check_timing()[0]
    sampled = 0.2 * sequence.calculate_kspace()[0].T.reshape(*kspace.shape[:2], 3)
    np.testing.assert_allclose(sampled[..., :2], kspace, atol=0.05)
    assert np.abs(sampled[..., 2]).max() < 0.1  # the slice is rephased
    for times, values in sequence.waveforms()[:3]:
        assert np.abs(values).max() <= gmax * 1e-3 * GAMMA
        assert (np.abs(np.diff(values)) <= slew * GAMMA * np.diff(times) + 1e-3).all()
    return kspace, sequence


def test_the_command_writes_a_sequence_and_an_image_the_right_way_round(command, tmp_path):
    np.save(tmp_path / "image.npy", LOPSIDED)
    words = "--matrix 64 --shots 4 --samples 500 --te 3 --tr 20 --slice-thickness 3 --flip-angle 30 --dummy-shots 2"
    assert command("mri", *words.split(), "--image", tmp_path / "image.npy", "-o", tmp_path / "out")[0] == 0
    kspace, sequence = played(tmp_path / "out")
    assert sequence.get_definition("FOV") == pytest.approx([0.2, 0.2, 0.003])
    pulses, samples = np.array(sequence.rf_times()[0]), sequence.adc_times()[0]
    np.testing.assert_allclose(np.diff(pulses), 20e-3, atol=1e-5)
    np.testing.assert_allclose(samples[::500] - pulses[2:], 3e-3, atol=1e-5)
    pulse = sequence.get_block(1).rf
    assert 360 * abs(pulse.signal.sum()) * 1e-6 == pytest.approx(30, rel=1e-3)
    assert np.abs(np.load(tmp_path / "out/reconstruction.npy") - LOPSIDED).mean() < 0.02

    shape = tuple(map(int, (tmp_path / "out/kspace.hdr").read_text().splitlines()[1].split()))
    bart = np.fromfile(tmp_path / "out/kspace.cfl", np.complex64).reshape(shape, order="F")
    assert shape == (3, 500, 4)
    np.testing.assert_allclose(bart[:2].T, kspace, atol=1e-5)


def test_a_coordinate_belongs_to_the_same_axis_of_the_density_and_of_the_image():
    rows, columns = np.indices((64, 64)) - 32
    stripes = (1 + np.cos(2 * np.pi * 15 * rows / 64)) * np.exp(-(rows**2 + columns**2) / 200)
    density = np.exp(-((rows / 22) ** 4) - (columns / 5) ** 2)
    along, across = (
        mri.design(**SMALL | {"no_reconstruct": False}, density=values, image=stripes)
        for values in (density, density.T)
    )
    assert along.kspace[..., 0].std() > 2 * along.kspace[..., 1].std()
    assert along.report["quality"]["psnr"] > across.report["quality"]["psnr"] + 10


def gaussian(matrix, angle):
    places = ((np.indices((matrix, matrix)) - matrix // 2).T @ [1j, 1]) * np.exp(1j * angle) / matrix
    return np.exp(-((4 * places.real) ** 2 + (8 * places.imag) ** 2) / 2)


def covariance_error(kspace, density):
    wanted = np.cov(np.indices(density.shape).reshape(2, -1), aweights=density.ravel())
    return np.linalg.norm(np.cov(kspace.reshape(-1, 2).T) - wanted) / np.linalg.norm(wanted)


@pytest.mark.parametrize("angle", [0, 0.6, 2.3])
def test_follows_a_gaussian_at_any_angle(angle):
    assert (
        covariance_error(mri.design(**SMALL, density=gaussian(64, angle)).kspace, gaussian(64, angle)) < 0.15
    )


@pytest.mark.slow
def test_follows_two_lobes_and_a_half_plane():
    rows, columns = np.indices((64, 64)) - 32
    lobes = np.exp(-((np.abs(rows) - 16) ** 2 + columns**2) / 60)
    assert covariance_error(mri.design(**SMALL, density=lobes).kspace, lobes) < 0.15
    assert (mri.design(**SMALL, density=1.0 * (columns > -4)).kspace[..., 1] > -6).mean() > 0.95


def test_a_learned_density_leans_the_way_of_the_images_detail():
    bars = np.random.default_rng(0).random((2, 64, 1)) * np.hanning(64)
    kspace = mri.design(**SMALL, density_from=list(bars)).kspace
    assert kspace[..., 0].std() > 1.5 * kspace[..., 1].std()


@pytest.mark.parametrize(
    "options",
    [
        {"shots": 1, "samples": 900},
        {"matrix": 51},
        pytest.param({"raster": 4, "samples": 500}, marks=pytest.mark.slow),
        pytest.param({"raster": 5}, marks=pytest.mark.slow),
        {"raster": 6.4},
        pytest.param({"gmax": 3, "slew": 20}, marks=pytest.mark.slow),
        pytest.param({"norm": "axis"}, marks=pytest.mark.slow),
        pytest.param({"solver": "osqp", "shots": 2}, marks=pytest.mark.slow),
        {"cutoff": 0.3, "decay": 2},
        pytest.param({"samples": 30}, marks=pytest.mark.slow),
        pytest.param({"matrix": 16, "shots": 9}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_other_protocols(options, tmp_path):
    mri.design(**SMALL | options).save(tmp_path)
    kspace, _ = played(tmp_path, **options)
    assert np.abs(kspace).max() > 0.2 * options.get("matrix", 64)


@pytest.mark.slow
def test_noise_lowers_the_score_and_the_global_generator_is_left_alone():
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    clean, noisy = (
        mri.design(**SMALL | {"no_reconstruct": False}, noise=noise).report["quality"] for noise in (0, 0.1)
    )
    assert noisy["psnr"] < clean["psnr"] - 1
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_without_a_profile_the_summary_says_what_was_not_checked():
    design = mri.design(**SMALL | {"dummy_shots": None, "flip_angle": 60})
    assert "NOT checked" in design.summary() and "--profile" in design.summary()
    steps = np.linalg.norm(np.diff(design.kspace, axis=1), axis=2)
    assert design.report["replay"]["step_cells"] == pytest.approx(steps.max(), abs=0.05)
    assert design.report["replay"]["stimulation_percent"] is None
    np.testing.assert_allclose(design.adc, design.kspace, atol=0.05)
    assert design.report["replay"]["unsteady_percent"] < 2 and not design.report["warnings"]
    assert (design.settings.gmax, design.settings.raster) == (40, 10)


def test_too_few_dummy_shots_get_a_warning():
    assert "steady state" in mri.design(**SMALL).report["warnings"][0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"samples": 20}, "--samples 24"),
        ({"gmax": 0.04}, "--gmax 40"),
        ({"fov": 0.2}, "--fov 200"),
        ({"raster": 1e-5}, "such as 10"),
        ({"te": 0.5}, "--te 1.6"),
        ({"tr": 2}, "--tr"),
        ({"matrix": 10**5}, "2048"),
        ({"density": -LOPSIDED}, "negative"),
        ({"density": 0 * LOPSIDED}, "zero"),
        ({"density": np.ones((4, 4, 4))}, "2-D"),
        ({"density": np.full((4, 4), np.nan)}, "NaN"),
        ({"density": LOPSIDED, "cutoff": 0.5}, "only one"),
    ],
)
def test_refuses(options, cause):
    with pytest.raises(trajopt.InputError, match=cause):
        mri.design(**SMALL | options)


@pytest.mark.slow
def test_the_reference_protocol_keeps_its_image(real_data, tmp_path):
    design = mri.design(image=real_data / "mri/brain_t1_coronal.npy")
    design.save(tmp_path)
    played(tmp_path, matrix=256)
    assert min(design.report["quality"]["psnr"], design.report["quality"]["spiral_psnr"]) > 40.9


@pytest.mark.slow
def test_a_density_that_was_not_shifted_gets_a_warning():
    centered = 1 / (1 + np.hypot(*np.mgrid[-32:32, -32:32]) / 4) ** 2
    for density, warned in (centered, False), (np.fft.ifftshift(centered), True):
        assert ("fftshift" in " ".join(mri.design(density=density, **SMALL).report["warnings"])) == warned
