"""The entry point: parse, run, and turn a failure into one message and an exit status."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from trajopt.cli.failures import EXPECTED, explain
from trajopt.cli.jobs import SETTINGS, demo_scenario, run_job
from trajopt.cli.parser import parse
from trajopt.cli.pipes import ignoring_closed_pipes
from trajopt.job.folder import check_writable
from trajopt.job.options import validated
from trajopt.job.scenario import read_scenario


def main(words: Sequence[str] | None = None) -> int:
    with ignoring_closed_pipes():
        return _run(words)


def _run(words: Sequence[str] | None) -> int:
    try:
        options = parse(sys.argv[1:] if words is None else words)
        if (command := options.pop("command")) != "run":
            return _run_job(command, **options)
        from trajopt.cli.batch import run_batch

        return run_batch(**options)
    except EXPECTED as error:
        message, status = explain(error)
    except KeyboardInterrupt:
        message, status = "interrupted", 130
    print(f"trajopt: {message}", file=sys.stderr)
    return status


def _run_job(command: str, output: Path | None, quiet: bool, **options: Any) -> int:
    if command == "demo":
        command, demo = read_scenario(demo_scenario(options.pop("job")), SETTINGS)
        options = demo | {name: value for name, value in options.items() if value is not None}
    folder = (output or Path("out", command)).expanduser()
    validated(SETTINGS[command], **options)  # answer a typing error before the slow imports
    check_writable(folder)

    from trajopt.cli.terminal import showing_progress

    with showing_progress(quiet):
        result = run_job(command, options)
        files = result.save(folder)
    if not quiet:
        for warning in result.report["warnings"]:
            print(f"Warning: {warning}", file=sys.stderr)
        print(f"{result.summary()}\nWrote {len(files)} files into {folder}; start with preview.png.")
    return 0
