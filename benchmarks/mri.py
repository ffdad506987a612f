"""Images of the accelerated protocol beside the spiral's, and the transform that the scans run on beside sigpy's."""

import time
import warnings
from pathlib import Path

import numpy as np
import sigpy
from skimage.data import shepp_logan_phantom

from benchmarks.measure import fastest, real_data, table
from trajopt import mri
from trajopt.mri.reconstruction import Scan

PROFILE = Path(mri.__file__).parent / "demo/synthetic-scanner.toml"


def main() -> None:
    warnings.simplefilter("ignore")
    brain = np.load(real_data() / "mri/brain_t1_coronal.npy")
    cases = {
        "The sample slice": {},
        "A coronal brain": {"image": brain},
        "The Shepp-Logan phantom": {"image": shepp_logan_phantom()},
        "The coronal brain, learned from itself": {"image": brain, "density_from": [brain]},
    }
    row = table("Image", "trajopt, dB", "Spiral, dB", "CPU, s")
    for name, options in cases.items():
        start = time.process_time()
        design = mri.design(profile=PROFILE, shots=4, samples=1024, **options)
        scores = (f"{design.report['quality'][key]:.2f}" for key in ("scan_psnr", "spiral_scan_psnr"))
        row(name, *scores, time.process_time() - start)

    images, positions = np.repeat(brain[None], 8, axis=0).astype(np.complex64), design.adc.reshape(-1, 2)
    scan = Scan(positions, np.ones(images.shape))
    theirs = sigpy.nufft(images, positions)
    row = table("Transform of 8 coils", "finufft, ms", "sigpy, ms", "Relative difference")
    times = 1e3 * fastest(scan, images[0]), 1e3 * fastest(sigpy.nufft, images, positions)
    row("256 × 256", *times, float(np.linalg.norm(scan(images[0]) - theirs) / np.linalg.norm(theirs)))


if __name__ == "__main__":
    main()
