"""The commands for classical paths and caustics."""

from argparse import ArgumentTypeError
from typing import Any

import fastpi
from fastpi._cli import _options as options
from fastpi._cli import _values
from fastpi._cli._output import Columns, Output, add_output, aligned
from fastpi._cli._parser import Arguments, Commands, Parser, add_command


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "paths",
        paths,
        '"1/cosh(x)^2" --x0 -5 --x1 -4 -T 10 --plot paths.png',
        '"1/cosh(x)^2" --x0 -5 --x1 -4 -T 10 -N 20 -o paths.csv',
    )
    parser.add_argument("--x1", type=_values.number, required=True, help="the end point")
    parser.add_argument("--x0", type=_values.number, required=True, help="the start point")
    options.add_duration(parser)
    _add_shared(parser)

    parser = add_command(
        commands,
        "caustics",
        caustics,
        '"1/cosh(x)^2" --x0 -5 -T 10',
        '"1/cosh(x)^2" --x0 -5 -T 0:10 --plot curves.png',
    )
    parser.add_argument(
        "--x0", type=_number_or_interval, required=True, help="the start point, or LOW:HIGH"
    )
    parser.add_argument(
        "-T", "--T", type=_number_or_interval, required=True, help="the total time, or LOW:HIGH"
    )
    _add_shared(parser)


def _add_shared(parser: Parser) -> None:
    options.add_steps(parser)
    options.add_mass(parser)
    options.add_tolerance(parser)
    parser.add_argument(
        "--velocities",
        type=_interval,
        metavar="LOW:HIGH",
        help="the initial velocities to search (default: found from the potential)",
    )
    options.add_potential(parser)
    add_output(parser, ".csv")


def _interval(word: str) -> tuple[float, float]:
    ends = word.split(":")
    if len(ends) != 2:
        raise ArgumentTypeError(f"{word.strip()!r} is not LOW:HIGH, such as -10:10")
    return _values.number(ends[0]), _values.number(ends[1])


def _number_or_interval(word: str) -> float | tuple[float, float]:
    return _interval(word) if ":" in word else _values.number(word)


def _keywords(arguments: Arguments) -> dict[str, Any]:
    return options.keywords(arguments) | {"N": arguments.N, "velocities": arguments.velocities}


def paths(arguments: Arguments) -> None:
    """All real classical paths between two points, in one dimension."""
    import numpy as np

    output = Output(arguments, tables_only=True)
    V = options.potential(arguments, 1)
    found = fastpi.classical.paths(
        V, arguments.x1, arguments.x0, arguments.T, **_keywords(arguments)
    )
    listed = {
        "path": np.arange(len(found)),
        "v0": found.v0,
        "action": found.actions,
        "maslov": found.maslov,
    }
    table = {name: np.repeat(column, found.times.size) for name, column in listed.items()}
    table |= {"t": np.tile(found.times, len(found)), "x": found.x.ravel()}
    output.table(table, found.summary(), found.plot, aligned(listed))


def caustics(arguments: Arguments) -> None:
    """The end points at which classical paths merge, in one dimension.

    If x0 or T is a range, the answer is the caustic curves in the (x0, x1) or (x1, T) plane.
    """
    output = Output(arguments, tables_only=True)
    V, x0, T = options.potential(arguments, 1), arguments.x0, arguments.T
    if isinstance(x0, tuple) or isinstance(T, tuple):
        curves = fastpi.classical.caustic_curves(V, x0, T, **_keywords(arguments))
        output.table(_vertices(curves), curves.summary(), curves.plot)
    else:
        found = fastpi.classical.caustics(V, x0, T, **_keywords(arguments))
        table = {"x1": found.x1, "v0": found.v0}
        output.table(table, found.summary(), found.plot, aligned(table))


def _vertices(found: "fastpi.classical.CausticCurves") -> Columns:
    import numpy as np

    vertices = np.concatenate([np.empty((0, 2)), *found.curves])
    numbers = np.repeat(np.arange(len(found)), [len(curve) for curve in found.curves])
    return {"curve": numbers, **dict(zip(found.plane, vertices.T, strict=True))}
