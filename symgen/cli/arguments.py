"""The `symgen` command: its arguments, and how it ends."""

import argparse
import math
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from .. import __version__
from ..common.grid import Axis
from ..errors import ModelError, SymgenError
from ..ir.schemes import SCHEMES
from ..runtime.core.engine import DTYPES
from ..runtime.core.outside import OUTSIDE
from . import commands

Parser = argparse.ArgumentParser
Flags = argparse._ActionsContainer

MODEL = "a Python model file"
_EPILOG = """\
A model is a Python file that defines `problem = symgen.Problem(...)`. It may also define `grid`,
`horizon` and `options` (a dict of arguments for solve), which flags override.

exit status: 0 done, 1 refused or failed (the message says why), 2 bad arguments, 130 interrupted"""


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(
            f"warning: {message}", file=sys.stderr
        )
        try:
            arguments.run(arguments)
        except (SymgenError, OSError, MemoryError) as error:
            print(f"symgen: error: {error}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("symgen: interrupted", file=sys.stderr)
            return 130
    return 0


def _parser() -> Parser:
    parser = Parser(
        prog="symgen",
        description="Symmetry-reduced reachability and optimal control, compiled from SymPy.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"symgen {__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(
        name: str, run: Callable[..., None], writes: str = "", takes: str = MODEL
    ) -> Parser:
        purpose = run.__doc__ or ""
        sub = choices.add_parser(
            name, help=purpose[:1].lower() + purpose[1:-1], description=purpose
        )
        sub.set_defaults(run=run)
        # So that -1:1:51 is read as a value, not as a flag.
        sub._negative_number_matcher = re.compile(r"-(\.?\d|pi)")
        if takes:
            sub.add_argument("model", type=Path, help=takes)
        if writes:
            sub.add_argument("-o", "--output", type=Path, metavar="PATH", help=writes)
        return sub

    derive = command("derive", commands.derive)
    derive.add_argument("--latex", action="store_true", help="print them as LaTeX")
    command("discover", commands.discover)
    command("check", commands.check)

    generate = command("generate", commands.generate, "the folder (default: the package's name)")
    generate.add_argument("--name", help="the package's name (default: MODEL_solver)")
    _kernel_flags(generate)
    _solve_flags(command("solve", commands.solve, "the NetCDF file (default: MODEL.nc)"))

    picture = "an image, or .html for an interactive page (default: MODEL.png)"
    plot = command("plot", commands.plot, picture, "a model file, a saved solution or a store")
    plot.add_argument("-k", type=int, default=0, help="the step to draw (default: 0)")
    plot.add_argument("-t", type=float, help="the time to draw, for an ODE")
    plot.add_argument("--3d", dest="three_d", action="store_true", help="draw surfaces, not slices")
    plot.add_argument("--axes", nargs="+", metavar="NAME", help="the coordinates to draw")
    _assignments(plot, "--at", "fix a coordinate")
    _solve_flags(plot)

    export = command(
        "export", commands.export, "the folder (default: here)", "a saved solution or a store"
    )
    export.add_argument(
        "--name", default="policy", help="of the files and functions (default: policy)"
    )
    report = command("report", commands.report, "a .tex or .pdf file (default: MODEL.tex)")
    report.add_argument("--fragment", action="store_true", help="leave out the preamble")
    cache = command("cache", commands.manage_cache, takes="")
    cache.add_argument("action", nargs="?", choices=("show", "clear"), default="show")
    command("doctor", commands.doctor, takes="")
    return parser


def _assignments(flags: Flags, name: str, purpose: str) -> None:
    flags.add_argument(
        name, type=_assignment, action="append", default=[], metavar="NAME=VALUE", help=purpose
    )


def _kernel_flags(parser: Flags) -> None:
    parser.add_argument("--scheme", choices=SCHEMES, help="default: linear")
    parser.add_argument("--dtype", choices=DTYPES, help="default: float32")


def _solve_flags(parser: Parser) -> None:
    flags = parser.add_argument_group("solving a model")
    add = flags.add_argument
    axes = "one for each coordinate, such as 0:2pi:50:periodic, or 1,2,5 for modes"
    add("--axis", type=_axis, action="append", metavar="LO:HI[:N][:periodic]", help=axes)
    add("--nodes", type=int, nargs="+", metavar="N", help="other sizes for the model's grid")
    add(
        "--around",
        type=_state,
        action="append",
        metavar="X1,X2,...",
        help="a state, in place of a grid",
    )
    add("--accuracy", type=float, metavar="SHARE", help="refine until the error is below this")
    add("--time-limit", type=float, metavar="SECONDS", help="for the choice of a grid")
    steps = "a number of steps, a time if the model has no dt, or inf for the fixed point"
    add("--horizon", type=_horizon, default=argparse.SUPPRESS, help=steps)
    _assignments(flags, "--parameter", "set a parameter")
    _kernel_flags(flags)
    add("--outside", choices=OUTSIDE, help="what lies beyond the grid (default: clamp)")
    add("--keep", choices=("all", "first"), help="the layers to keep (default: all)")
    add("--threads", type=int, metavar="N", help="default: all processors")
    add("--store", type=Path, metavar="FOLDER", help="keep the layers on disk, and resume")


def _number(text: str) -> float:
    factor, pi, rest = text.partition("pi")
    try:
        if not pi or rest:
            return float(text)
        return float({"": "1", "-": "-1"}.get(factor, factor.rstrip("*"))) * math.pi
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def _assignment(text: str) -> tuple[str, float]:
    name, equals, value = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name, _number(value)


def _state(text: str) -> list[float]:
    return [_number(value) for value in text.split(",")]


def _axis(text: str) -> Axis:
    parts = text.removesuffix(":periodic").split(":")
    is_listed = "," in text and ":" not in text
    if len(parts) not in (2, 3) and not is_listed:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not LO:HI:N or LO:HI, with or without :periodic, nor A,B,..."
        )
    try:
        if is_listed:
            return Axis.discrete([_number(value) for value in text.split(",")])
        return Axis(*map(_number, parts), is_periodic=text.endswith(":periodic"))  # type: ignore[arg-type]
    except ModelError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _horizon(text: str) -> float | None:
    if text.lower() in ("inf", "none"):
        return None
    if not re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", text.lower()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of steps, a time, or inf")
    return int(text) if text.isdecimal() else float(text)
