"""Run every benchmark, each in a process of its own."""

import subprocess
import sys

for name in (
    "transport",
    "stippling",
    "halftoning",
    "projection",
    "reading",
    "patrol",
    "search",
    "mri",
    "jobs",
):
    print(f"\n## {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
