"""Density, fit, sequence, replay and a simulated scan: the MRI job from end to end."""

from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from trajopt._core.compiled import parallel_map
from trajopt._core.progress import stage
from trajopt.mri import drafts
from trajopt.mri.baselines import coil_arm, radial, spiral
from trajopt.mri.density import (
    covariance,
    given_density,
    learned_density,
    playable,
    radial_density,
    sample_areas,
    samples_per_cell,
)
from trajopt.mri.profile import scanner_of
from trajopt.mri.protocol import Protocol
from trajopt.mri.reader import read_image, read_plane
from trajopt.mri.replay import Played, play, verify
from trajopt.mri.result import Design
from trajopt.mri.search import improved, passing
from trajopt.mri.sequence import Shots
from trajopt.mri.settings import STOCK, Settings
from trajopt.mri.shots import fit_shots, rewound
from trajopt.mri.timetable import UNSTEADY_PERCENT, Timetable

NOTABLE_MISMATCH = 0.15  # of the covariance


@threadpool_limits.wrap(limits=1, user_api="blas")  # its threads only slow our many small products down
def plan_design(settings: Settings) -> Design:
    warnings: list[str] = []
    with stage("Reading"):
        scanner = scanner_of(settings, warnings)
        protocol = Protocol.of(settings, scanner)
        if scanner.vendor is None:
            settings = replace(settings, **{name: getattr(scanner, name) for name in STOCK})
            Timetable.of(replace(settings, tr=None), scanner, 0, scanner.slew)  # refuses a short TE early
        examples = [
            read_image(own, protocol.matrix, "--density-from", warnings) for own in settings.density_from
        ]
        wanted = _density(protocol, settings, examples, warnings)
        image = (
            None
            if settings.no_reconstruct
            else read_image(settings.image, protocol.matrix, "--image", warnings)
        )
    played, rival = _shots(protocol, settings, wanted, examples)
    kspace = np.ascontiguousarray(played.shots.curves[:, 1 : protocol.samples + 1])
    limits, table = verify(kspace, played, protocol), played.shots.timetable
    density = samples_per_cell(protocol, kspace) if wanted is None else wanted
    quality: dict[str, Any] = {
        "sampled_share": round(protocol.total / protocol.matrix**2, 4),
        "reach_cells": round(float(np.linalg.norm(kspace, axis=-1).max()), 1),
        "covariance_error": _covariance_error(kspace, density),
    }
    if quality["covariance_error"] > NOTABLE_MISMATCH:
        warnings.append(
            f"The samples' covariance is {quality['covariance_error']:.0%} off the density's: the shots are too "
            "short or too slow to follow it. Raise --samples, --gmax or --slew."
        )
    if wanted is None and quality["reach_cells"] < protocol.edge / 2:
        warnings.append(
            f"The shots reach {quality['reach_cells']:g} of the {protocol.edge:g} cells to the edge of k-space, so "
            "the image is coarser than the matrix. Raise --samples or --shots."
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
            found, scores = _simulate(kspace, played, rival, image, protocol, settings)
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


def _shots(
    protocol: Protocol, settings: Settings, density: np.ndarray | None, examples: list[np.ndarray]
) -> tuple[Played, Played | None]:
    """Ours; and with a profile the best spiral, if there is a use for it."""
    if density is None:
        draft, rival = passing(lambda own: drafts.best_spiral(own, settings), protocol, settings)
        return improved(draft, rival, examples, protocol, settings), rival
    if protocol.scanner.vendor is None:
        return _for_any_scanner(protocol, settings, density), None
    played = passing(lambda own: drafts.fitted(own, settings, playable(own, density)), protocol, settings)[1]
    if settings.no_reconstruct:
        return played, None
    free = replace(settings, tr=None)  # the spiral's rewinder may be the longer one
    return played, passing(lambda own: drafts.best_spiral(own, free), protocol, free)[1]


def _for_any_scanner(protocol: Protocol, settings: Settings, density: np.ndarray) -> Played:
    with stage("Fitting"):
        curves = rewound(
            fit_shots(protocol, playable(protocol, density), settings.solver, settings.seed), protocol
        )
    rewind = curves.shape[1] - 1 - protocol.samples
    with stage("Verifying"):
        table = Timetable.of(settings, protocol.scanner, rewind, protocol.scanner.slew)
        return play(Shots(curves, table), protocol, settings)


def _density(
    protocol: Protocol, settings: Settings, examples: list[np.ndarray], warnings: list[str]
) -> np.ndarray | None:
    """Where the samples are to lie. With a profile, only the user's word settles that; else the image does."""
    if settings.density is not None:
        density = given_density(protocol, read_plane(settings.density, "--density", warnings))
        center = protocol.radii() < protocol.matrix / 8
        if np.fft.fftshift(density)[center].sum() > 2 * density[center].sum():
            warnings.append(
                "--density is higher in its corners than at its center, which is the center of k-space. "
                "An array may need numpy.fft.fftshift, and a picture must be bright where samples are wanted."
            )
        return density
    if protocol.scanner.vendor and settings.cutoff is None and settings.decay is None:
        return None
    if examples:
        return learned_density(protocol, examples)
    return radial_density(protocol, settings.cutoff, settings.decay)


def _covariance_error(kspace: np.ndarray, density: np.ndarray) -> float:
    """How far the samples' covariance is from the density's, relatively, in the Frobenius norm."""
    wanted = covariance(density)
    return round(float(np.linalg.norm(np.cov(kspace.reshape(-1, 2).T) - wanted) / np.linalg.norm(wanted)), 4)


def _simulate(
    kspace: np.ndarray,
    played: Played,
    rival: Played | None,
    image: np.ndarray,
    protocol: Protocol,
    settings: Settings,
) -> tuple[tuple[np.ndarray, np.ndarray], dict[str, float]]:
    """Our images from one coil and from eight; and their scores, beside those of the classic trajectories.

    The spiral has the same time, limits and kind of receiver.
    """
    from trajopt.mri.simulate import coil_scan, score, single_coil_scan

    ours = kspace if rival is None else played.positions
    if rival is None:  # each scan gets the spiral that was tuned for it
        theirs, for_coils, dwell = spiral(protocol), coil_arm(protocol).shots(protocol), played.dwell
    else:
        theirs, for_coils, dwell = rival.positions, rival.positions, rival.dwell
    scans: dict[str, Any] = {
        "": (single_coil_scan, ours),
        "spiral_": (single_coil_scan, theirs),
        "radial_": (single_coil_scan, radial(protocol, ours[..., 0].size)),
        "scan_": (coil_scan, ours, played.dwell),
        "spiral_scan_": (coil_scan, for_coils, dwell),
    }
    found = parallel_map(lambda own: own[0](*own[1:], image, settings.noise, settings.seed), scans.values())
    images = dict(zip(scans, found, strict=True))
    scores = {
        prefix + name: value for prefix in scans for name, value in score(images[prefix], image).items()
    }
    return (images[""], images["scan_"]), scores
