"""The command line, derived from the jobs' settings.

Values stay text here. The settings convert and check them, as they do for scenarios and for Python.
"""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NoReturn, get_args, get_origin

from trajopt._core.errors import InputError
from trajopt.cli.jobs import JOBS, SETTINGS
from trajopt.job.options import Definition, definitions, nearest

NEGATIVE = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.endswith("required: FILE"):
            message += ". Name the files first, or --weight takes them for its own"
        raise InputError(f"{message}. See `{self.prog} --help`")


def parse(words: Sequence[str]) -> dict[str, Any]:
    """The `command`, and the options that were given."""
    parser, commands = _build()
    arguments, unknown = parser.parse_known_args(_attach_negatives(words) or ["--help"])
    if unknown:
        command, flag = commands[arguments.command], unknown[0].partition("=")[0]
        flags = re.findall(r"--[a-z][\w-]*", command.format_help())
        hint = ""
        if re.match(r"-?\.?\d", flag):
            hint = "; write a pair of numbers with a comma and no space"
        elif flag.startswith("-"):
            hint = f"; the nearest option is {nearest(flag, set(flags) - {'--help'})}"
        command.error(f"{unknown[0]!r} is not understood{hint}")
    return vars(arguments)


def _attach_negatives(words: Sequence[str]) -> list[str]:
    """Write `--base -33.8,151.2` as `--base=-33.8,151.2`; argparse takes the former for two flags."""
    joined: list[str] = []
    for word in words:
        if NEGATIVE.match(word) and joined and re.fullmatch(r"--[\w-]+", joined[-1]):
            joined[-1] += "=" + word
        else:
            joined.append(word)
    return joined


def _build() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(prog="trajopt", description="Plan paths that spend their time like a density.")
    parser.add_argument(
        "--version", action=_Version, nargs=0, default=argparse.SUPPRESS, help="show the version and exit"
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add_command(name: str, purpose: str, folder: str) -> _Parser:
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        command.add_argument(
            "-o", "--output", type=Path, metavar="DIR", help=f"Folder to write into (default: {folder})"
        )
        command.add_argument("--quiet", action="store_true", help="Print only errors (default: off)")
        return command

    for name, function in JOBS.items():
        command = add_command(name, function.__doc__.splitlines()[0], f"out/{name}")
        for field in definitions(SETTINGS[name]):
            _add_option(command, field)

    run = add_command("run", "Run scenario files, each into a folder of its own.", "out")
    run.add_argument("scenarios", nargs="+", type=Path, metavar="SCENARIO.toml", help="Scenario files")
    run.add_argument("--jobs", type=int, default=1, metavar="N", help="Local processes (default: 1)")
    run.add_argument("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run on (default: none)")

    demo = add_command("demo", "Run a job on input that the package carries.", "out/JOB")
    demo.add_argument("job", nargs="?", default="drone", choices=JOBS, help="The job (default: drone)")
    for command in (run, demo):
        command.add_argument("--seed", metavar="N", help="Seed of the random start (default: the scenario's)")
    return parser, commands.choices


class _Version(argparse.Action):
    """Looks the version up only when asked, because that is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *unused: Any, **more: Any) -> None:
        from trajopt import __version__

        print(f"trajopt {__version__}")
        parser.exit()


def _add_option(command: argparse.ArgumentParser, field: Definition) -> None:
    notes = [field.option.unit, "required" if field.required else f"default: {default_text(field)}"]
    text = f"{field.option.help} ({'; '.join(filter(None, notes))})".replace("%", "%%")
    shape: dict[str, Any] = {
        "help": text,
        "default": argparse.SUPPRESS,
        "metavar": metavar(field).rstrip("."),
    }
    if field.option.metavar.endswith("..."):
        shape |= {"nargs": "+", "action": "extend"}
    elif field.repeats:
        shape |= {"action": "append"}
    elif field.kind is bool:
        shape = {"help": text, "default": argparse.SUPPRESS, "action": "store_true"}
    command.add_argument(field.name if field.positional else field.flag, **shape)


def metavar(field: Definition) -> str:
    for kind in (field.kind, *get_args(field.kind)):
        if get_origin(kind) is Literal and (kind is field.kind or not field.option.metavar):
            return "{" + ",".join(get_args(kind)) + "}"
    return field.option.metavar or ("" if field.kind is bool else "N")


def default_text(field: Definition) -> str:
    if field.default is None or field.default == ():
        return field.option.unset
    if field.default is False:
        return "off"
    return f"{field.default:g}" if isinstance(field.default, float) else str(field.default)
