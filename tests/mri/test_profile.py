"""Sequences for a scanner's profile, measured from their files by other means than the replay's."""

import json
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pypulseq
import pytest
import tomli_w
from pypulseq.utils.safe_pns_prediction import safe_example_hw
from scipy.signal import fftconvolve

import trajopt
from trajopt import mri
from trajopt.mri.profile import scanner_of
from trajopt.mri.protocol import Protocol
from trajopt.mri.replay import play, verify
from trajopt.mri.sequence import receiver_for
from trajopt.mri.settings import Settings

GAMMA = 42.576e6
SIEMENS = tomllib.loads((Path(mri.__file__).parent / "demo/synthetic-scanner.toml").read_text())
GE = SIEMENS | {"vendor": "ge", "gradient_raster_us": 4, "rf_raster_us": 2, "adc_raster_us": 2}
GE |= {"rf_dead_time_us": 72, "adc_dead_time_us": 40, "forbidden_bands_hz": [[980, 1220]]}
PHILIPS = SIEMENS | {"vendor": "philips", "gradient_raster_us": 6.4, "rf_raster_us": 6.4}
SMALL = {"matrix": 48, "shots": 4, "samples": 240, "flip_angle": 40, "no_reconstruct": True}


@pytest.fixture
def saved(tmp_path):
    def save(profile):
        (tmp_path / "scanner.toml").write_text(
            tomli_w.dumps({k: v for k, v in profile.items() if v is not None})
        )
        return tmp_path / "scanner.toml"

    return save


def held(design, profile, folder):
    """The sequence and its peak stimulation, after checking all that the profile asks."""
    design._write(folder)
    dt = profile["gradient_raster_us"] * 1e-6
    times = {"grad_raster_time": dt, "block_duration_raster": dt}
    for name in "rf_raster", "adc_raster", "rf_ringdown":
        times[f"{name}_time"] = profile[f"{name}_us"] * 1e-6
    times |= {name: profile[f"{name}_us"] * 1e-6 for name in ("rf_dead_time", "adc_dead_time")}
    sequence = pypulseq.Sequence(pypulseq.Opts(**times))
    sequence.read(str(folder / "sequence.seq"))
    assert sequence.check_timing()[0]

    grid = np.arange(0, sequence.duration()[0] + dt, dt / 2)
    gradient = (
        np.array([np.interp(grid, *axis, left=0, right=0) for axis in sequence.waveforms()[:3]]) / GAMMA
    )
    slew, chronaxie = np.diff(gradient) / (dt / 2), profile["chronaxie_us"] * 1e-6
    assert np.linalg.norm(gradient, axis=0).max() <= profile["gmax_mt_per_m"] * 1e-3
    assert np.linalg.norm(slew, axis=0).max() <= profile["slew_t_per_m_per_s"]
    kernel = chronaxie / (chronaxie + grid + dt / 4) ** 2 * dt / 2
    felt = np.linalg.norm(fftconvolve(slew, kernel[None], axes=1), axis=0).max()
    felt *= 100 * profile["coil_length_m"] / profile["rheobase_t_per_s"]
    assert felt <= profile["stimulation_percent"]
    assert design.report["replay"]["stimulation_percent"] == pytest.approx(felt, rel=1e-3)

    power, hertz = (
        (np.abs(np.fft.fft(gradient, 2**20)) ** 2).sum(axis=0),
        np.abs(np.fft.fftfreq(2**20, dt / 2)),
    )
    shares = [
        100 * power[(low <= hertz) & (hertz <= high)].sum() / power.sum()
        for low, high in profile["forbidden_bands_hz"]
    ]
    assert max(shares, default=0) <= 3
    assert design.report["replay"]["band_percent"] == pytest.approx(shares, abs=0.06)

    adc = np.load(folder / "adc.npy")
    np.testing.assert_allclose(0.2 * sequence.calculate_kspace()[0][:2].T.reshape(adc.shape), adc, atol=0.01)
    assert np.linalg.norm(np.diff(adc, axis=1), axis=2).max() <= 1
    assert np.abs(adc[:, 0]).max() < 0.1
    assert np.load(folder / "adc-weights.npy").shape == adc.shape[:2]
    return sequence, felt


def trids(sequence):
    blocks = map(sequence.get_block, sequence.block_events)
    return [next(iter(block.label.values())).value for block in blocks if block.rf]


@pytest.mark.parametrize("profile", [SIEMENS, GE, PHILIPS], ids=lambda profile: profile["vendor"])
def test_a_sequence_keeps_its_profile_and_uses_all_that_it_allows(profile, saved, tmp_path):
    samples = round(2400 / profile["gradient_raster_us"])
    design = mri.design(profile=saved(profile), **SMALL | {"samples": samples})
    sequence, felt = held(design, profile, tmp_path)
    assert felt > 79
    assert design.report["sequence"]["tr_ms"] < 2.4 + 7
    if profile is GE:
        assert trids(sequence) == [2] * design.report["sequence"]["dummy_shots"] + [1] * 4
    if profile is SIEMENS:
        assert design.adc.shape[1] % 4 == 0


@pytest.mark.slow
def test_shots_that_follow_a_density_keep_the_profile_and_have_their_own_trids(saved, tmp_path):
    rows, columns = np.indices((48, 48)) - 24
    density = np.exp(-((rows + columns) ** 2) / 500 - (rows - columns) ** 2 / 150)
    design = mri.design(profile=saved(GE), density=density, **SMALL | {"samples": 600})
    assert len(set(trids(held(design, GE, tmp_path)[0])[-8:])) == 8
    assert design.report["quality"]["covariance_error"] < 0.15


@pytest.mark.slow
def test_images_teach_the_lanes_where_their_detail_is(saved, tmp_path):
    bars = np.random.default_rng(0).random((3, 96, 1)) * np.outer(np.hanning(96), np.hanning(96))
    options = SMALL | {"matrix": 96, "no_reconstruct": False}
    design = mri.design(profile=saved(SIEMENS), density_from=list(bars[:2]), image=bars[2], **options)
    held(design, SIEMENS, tmp_path)
    assert design.report["quality"]["scan_psnr"] > design.report["quality"]["spiral_scan_psnr"] + 0.5


@pytest.mark.slow
def test_the_accelerated_protocol_is_no_worse_than_the_spiral(command, tmp_path):
    assert command("demo", "mri", "-o", tmp_path)[0] == 0
    quality = json.loads((tmp_path / "report.json").read_text())["quality"]
    assert quality["scan_psnr"] >= quality["spiral_scan_psnr"] > 38


def test_the_replay_refuses_shots_that_were_made_for_another_scanner(saved):
    design = mri.design(**SMALL | {"gmax": 45, "slew": 180})
    settings = Settings(profile=saved(SIEMENS), **SMALL)
    protocol = Protocol.of(settings, scanner_of(settings, []))
    played = play(design._played.shots, protocol, settings)
    with pytest.raises(trajopt.ConvergenceError, match="stimulation_percent"):
        verify(design.kspace, played, protocol)
    with pytest.raises(trajopt.ConvergenceError, match="band_percent"):
        verify(design.kspace, replace(played, stimulation=np.zeros((2, 1))), protocol)


@pytest.mark.slow
def test_siemens_model_lowers_the_limit_where_it_is_stricter(saved, tmp_path):
    model, lines = safe_example_hw(), []
    for name, axis in zip("XYZ", (model.x, model.y, model.z), strict=True):
        for index in range(3):
            lines.append(f"flGSWDTau{name}[{index}] = {getattr(axis, f'tau{index + 1}')}")
            lines.append(f"flGSWDA{name}[{index}] = {getattr(axis, f'a{index + 1}')}")
        lines.append(f"flGSWDStimulationLimit{name} = {axis.stim_limit}")
        lines.append(f"flGSWDStimulationThreshold{name} = {axis.stim_thresh}")
        lines.append(f"asGPAParameters[0].sGCParameters.flGScaleFactor{name} = {axis.g_scale}")
    (tmp_path / "coil.asc").write_text("\n".join(lines))
    design = mri.design(profile=saved(SIEMENS | {"asc_file": "coil.asc"}), **SMALL)
    sequence, felt = held(design, SIEMENS, tmp_path)
    safe = 100 * sequence.calculate_pns(model, do_plots=False)[1].max()
    assert 70 < safe <= 80 and felt < 75
    assert design.report["replay"]["safe_percent"] == pytest.approx(safe, rel=0.01)

    (tmp_path / "coil.asc").write_text("\n".join(lines[1:]))
    with pytest.raises(trajopt.InputError, match="asc lacks"):
        mri.design(profile=tmp_path / "scanner.toml", **SMALL)


def test_a_long_siemens_readout_comes_in_segments(saved):
    settings = Settings(profile=saved(SIEMENS), samples=4001)
    curves = np.arange(4100)[None, :, None] * [3.3, 0]
    receiver = receiver_for(curves, Protocol.of(settings, scanner_of(settings, [])))
    piece, left = divmod(receiver.count, receiver.segments)
    assert receiver.segments > 1 and not left and piece <= 8192 and piece % 4 == 0
    assert piece * receiver.dwell / 10 == pytest.approx(round(piece * receiver.dwell / 10))
    assert 2.5 < receiver.dwell <= 10 / 3.3 and receiver.count * receiver.dwell == pytest.approx(
        40010, rel=0.01
    )


def test_options_override_a_profile_only_where_they_are_stricter(saved):
    warnings = []
    options = {"gmax": 30, "slew": 250, "raster": 4, "rf_dead_time": 200, "adc_dead_time": 5}
    scanner = scanner_of(Settings(profile=saved(SIEMENS), **options), warnings)
    assert [getattr(scanner, name) for name in options] == [30, 180, 10, 200, 10]
    assert [warning.split()[0] for warning in warnings] == ["--slew", "--raster", "--adc-dead-time"]
    assert "slew_t_per_m_per_s = 180" in warnings[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"chronaxie_us": None}, "lacks chronaxie_us"),
        (
            {"chronaxie_us": None, "chronaxy_us": 350},
            "'chronaxy_us'; the nearest known one is 'chronaxie_us'",
        ),
        ({"vendor": "canon"}, "ge, siemens, philips"),
        ({"gmax_mt_per_m": 0.045}, "write gmax_mt_per_m = 45"),
        ({"gmax_mt_per_m": 0}, "above 0"),
        ({"slew_t_per_m_per_s": "180"}, "slew_t_per_m_per_s must be a number"),
        ({"rheobase_t_per_s": float("nan")}, "rheobase_t_per_s"),
        ({"coil_length_m": 333}, "coil_length_m must be from"),
        ({"stimulation_percent": 0.8}, "stimulation_percent must be from"),
        ({"stimulation_percent": 120}, "stimulation_percent must be from"),
        ({"gradient_raster_us": 1e-5}, "such as 10"),
        ({"forbidden_bands_hz": [540, 640]}, "pairs"),
        ({"forbidden_bands_hz": [[590, 100]]}, "pairs"),
        ({"asc_file": "missing.asc"}, "cannot read its asc_file"),
        ({"stimulation_percent": 5, "rheobase_t_per_s": 2}, "stimulation up to 5%"),
        pytest.param({"forbidden_bands_hz": [[20, 10000]]}, "forbidden_bands_hz", marks=pytest.mark.slow),
    ],
)
def test_refuses_a_bad_profile(change, cause, saved, command, tmp_path):
    words = ["--matrix", "48", "--shots", "4", "--samples", "240", "--dummy-shots", "2"]
    status, printed = command("mri", *words, "--profile", saved(SIEMENS | change), "-o", tmp_path / "out")
    assert status == 2 and cause in " ".join(printed.split())
    assert not (tmp_path / "out").exists()
