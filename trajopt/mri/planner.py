"""Density, fit, sequence, replay and a simulated scan: the MRI job from end to end."""

from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from trajopt._core.compiled import parallel_map
from trajopt._core.errors import InputError
from trajopt._core.progress import stage
from trajopt.mri import drafts
from trajopt.mri.baselines import radial, spiral
from trajopt.mri.density import (
    covariance,
    given_density,
    learned_density,
    playable,
    radial_density,
    sample_areas,
    spiral_density,
)
from trajopt.mri.profile import scanner_of
from trajopt.mri.protocol import BAND_PERCENT, Protocol
from trajopt.mri.reader import read_image, read_plane
from trajopt.mri.replay import Played, play, verify
from trajopt.mri.result import Design
from trajopt.mri.sequence import Shots
from trajopt.mri.settings import STOCK, Settings
from trajopt.mri.shots import fit_shots, rewound
from trajopt.mri.timetable import UNSTEADY_PERCENT, Timetable

NOTABLE_MISMATCH = 0.15  # of the covariance
ATTEMPTS = 5  # at bringing what the replay measures under its limit


@threadpool_limits.wrap(limits=1, user_api="blas")  # its threads only slow our many small products down
def plan_design(settings: Settings) -> Design:
    warnings: list[str] = []
    with stage("Reading"):
        scanner = scanner_of(settings, warnings)
        protocol = Protocol.of(settings, scanner)
        if scanner.vendor is None:
            settings = replace(settings, **{name: getattr(scanner, name) for name in STOCK})
            Timetable.of(
                replace(settings, tr=None), scanner, 0, scanner.slew
            )  # refuses a short TE before any work
        wanted = _density(protocol, settings, warnings)
        image = (
            None
            if settings.no_reconstruct
            else read_image(settings.image, protocol.matrix, "--image", warnings)
        )
    if scanner.vendor is None:
        assert wanted is not None
        played = _for_any_scanner(protocol, settings, wanted)
    else:
        played = _for_the_profile(protocol, settings, wanted)
    kspace = np.ascontiguousarray(played.shots.curves[:, 1 : protocol.samples + 1])
    limits, table = verify(kspace, played, protocol), played.shots.timetable
    density = spiral_density(protocol, kspace) if wanted is None else wanted
    quality: dict[str, Any] = {
        "sampled_share": round(protocol.total / protocol.matrix**2, 4),
        "covariance_error": _covariance_error(kspace, density),
    }
    if quality["covariance_error"] > NOTABLE_MISMATCH:
        warnings.append(
            f"The samples' covariance is {quality['covariance_error']:.0%} off the density's: the shots are too "
            "short or too slow to follow it. Raise --samples, --gmax or --slew."
        )
    if played.unsteady > UNSTEADY_PERCENT:
        advice = "Raise --tr" if settings.dummy_shots is None else "Leave --dummy-shots out, or raise it"
        warnings.append(
            f"After {table.dummy_shots} dummy shots, tissue with a T1 of 1 s is still {played.unsteady:.0f}% off "
            f"its steady state, which leaves ghosts in the image. {advice}."
        )
    found = None
    if image is not None:
        with stage("Reconstructing"):
            found, scores = _simulate(kspace, played, image, protocol, settings, is_spiral=wanted is None)
        quality |= scores
    timing = {
        "te_ms": round(table.te / 1e3, 4),
        "tr_ms": round(table.tr / 1e3, 4),
        "duration_s": round(table.tr * (protocol.shots + table.dummy_shots) / 1e6, 4),
        "dummy_shots": table.dummy_shots,
    }
    report = {"limits": limits, "quality": quality, "sequence": timing, "replay": played.figures()}
    return Design(
        settings=settings,
        report=report | {"warnings": warnings},
        kspace=kspace,
        gradients=np.diff(kspace, axis=1) * protocol.gradient,
        adc=played.positions,
        weights=sample_areas(played.positions),
        reconstruction=None if found is None else found[0],
        _played=played,
        _protocol=protocol,
        _density=density,
        _image=None if image is None else np.abs(image),
        _scan=None if found is None else found[1],
    )


def _for_any_scanner(protocol: Protocol, settings: Settings, density: np.ndarray) -> Played:
    with stage("Fitting"):
        curves = rewound(
            fit_shots(protocol, playable(protocol, density), settings.solver, settings.seed), protocol
        )
    rewind = curves.shape[1] - 1 - protocol.samples
    with stage("Verifying"):
        table = Timetable.of(settings, protocol.scanner, rewind, protocol.scanner.slew)
        return play(Shots(curves, table), protocol, settings)


def _for_the_profile(protocol: Protocol, settings: Settings, density: np.ndarray | None) -> Played:
    """The replay only confirms, unless Siemens' model is the stricter one. The fit then gets a lower limit."""
    nerves, careful = protocol.scanner.nerves, protocol
    assert nerves is not None
    percent = nerves.percent
    for _ in range(ATTEMPTS):
        with stage("Fitting"):
            if density is None:
                draft = drafts.best_spiral(careful, settings)
            else:
                draft = drafts.fitted(careful, settings, playable(careful, density))
        with stage("Verifying"):
            played = _quiet_enough(draft, protocol, settings)
        if (felt := max(played.peak_stimulation or 0, played.safe or 0)) <= nerves.percent:
            return played
        percent = 0.99 * min(percent, played.peak_stimulation or 0) * nerves.percent / felt
        careful = Protocol.of(settings, replace(protocol.scanner, nerves=replace(nerves, percent=percent)))
    raise InputError(
        f"no shot was found within stimulation_percent = {nerves.percent:g}: the last reached {felt:.1f}%"
    )


def _quiet_enough(draft: drafts.Draft, protocol: Protocol, settings: Settings) -> Played:
    """Shots that differ add up in other ways than copies do, so their bands may need a smaller allowance."""
    quiet = 1.0
    for attempt in range(ATTEMPTS):
        played = play(draft.shots(quiet), protocol, settings)
        if (loudest := max(played.bands, default=0)) <= BAND_PERCENT:
            return played
        quiet *= 0.9 * BAND_PERCENT / loudest
        if attempt == 1 and len(draft.curves) > 1:
            draft, quiet = replace(draft, limits=replace(draft.limits, turn=None)), 0.9
    low, high = protocol.scanner.bands[np.argmax(played.bands)]
    raise InputError(
        f"no shot was found that keeps out of the forbidden band from {low:g} to {high:g} Hz: the last had "
        f"{loudest:.1f}% of its energy there, and {BAND_PERCENT}% is allowed. Check forbidden_bands_hz, or change "
        "--samples, --shots or --tr"
    )


def _density(protocol: Protocol, settings: Settings, warnings: list[str]) -> np.ndarray | None:
    """With a profile, there is none unless the user asks for one."""
    if settings.density is not None:
        density = given_density(protocol, read_plane(settings.density, "--density", warnings))
        center = protocol.radii() < protocol.matrix / 8
        if np.fft.fftshift(density)[center].sum() > 2 * density[center].sum():
            warnings.append(
                "--density is higher in its corners than at its center, which is the center of k-space. "
                "An array may need numpy.fft.fftshift, and a picture must be bright where samples are wanted."
            )
        return density
    if settings.density_from:
        images = (
            read_image(source, protocol.matrix, "--density-from", warnings)
            for source in settings.density_from
        )
        return learned_density(protocol, images)
    if protocol.scanner.vendor and settings.cutoff is None and settings.decay is None:
        return None
    return radial_density(protocol, settings.cutoff, settings.decay)


def _covariance_error(kspace: np.ndarray, density: np.ndarray) -> float:
    """How far the samples' covariance is from the density's, relatively, in the Frobenius norm."""
    wanted = covariance(density)
    return round(float(np.linalg.norm(np.cov(kspace.reshape(-1, 2).T) - wanted) / np.linalg.norm(wanted)), 4)


def _simulate(
    kspace: np.ndarray,
    played: Played,
    image: np.ndarray,
    protocol: Protocol,
    settings: Settings,
    is_spiral: bool,
) -> tuple[tuple[np.ndarray, np.ndarray], dict[str, float]]:
    """Our images from one coil and from eight; and their scores, beside those of the classic trajectories.

    The spiral gets the same time, limits and kind of receiver.
    """
    from trajopt.mri.simulate import coil_scan, score, single_coil_scan

    ours = played.positions if protocol.scanner.vendor else kspace
    if protocol.scanner.vendor is None:
        rival = spiral(protocol), played.dwell
    elif not is_spiral:
        other = _for_the_profile(protocol, replace(settings, tr=None), None)
        rival = other.positions, other.dwell
    scans: dict[str, Any] = {"scan_": (coil_scan, ours, played.dwell)}
    scans |= (
        {} if is_spiral else {"spiral_scan_": (coil_scan, *rival), "spiral_": (single_coil_scan, rival[0])}
    )
    scans |= {
        "": (single_coil_scan, ours),
        "radial_": (single_coil_scan, radial(protocol, ours[..., 0].size)),
    }
    found = parallel_map(lambda own: own[0](*own[1:], image, settings.noise, settings.seed), scans.values())
    images = dict(zip(scans, found, strict=True))
    images = {"spiral_": images[""], "spiral_scan_": images["scan_"]} | images
    scores = {
        prefix + name: value
        for prefix in ("", "spiral_", "radial_", "scan_", "spiral_scan_")
        for name, value in score(images[prefix], image).items()
    }
    return (images[""], images["scan_"]), scores
