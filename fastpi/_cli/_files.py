"""The commands that work on files."""

import textwrap

import fastpi
from fastpi._cli._output import Output, add_output
from fastpi._cli._parser import Arguments, Commands, add_command, text


def register(commands: Commands) -> None:
    parser = add_command(
        commands, "show", show, "field.npz", "field.npz --plot field.png -o field.csv"
    )
    parser.add_argument("file", type=text, help="a .npz or .nc file that fastpi saved")
    add_output(parser)


def show(arguments: Arguments) -> None:
    """Describe, plot or convert a saved result."""
    output = Output(arguments)
    result = fastpi.load(arguments.file)
    problem = {
        "V": repr(result.potential),
        **{name: getattr(result, name) for name in ("x0", "x1", "T", "times", "hbar", "m")},
        **result.details,
    }
    lines = [f"{name} = {_brief(value)}" for name, value in problem.items() if value is not None]
    output.result(result, heading="\n".join(lines))


def _brief(value: object) -> str:
    import numpy as np

    if isinstance(value, np.ndarray):
        value = np.array2string(value.squeeze(), threshold=6, edgeitems=1, separator=", ")
    return textwrap.shorten(str(value), 200, placeholder=" ...")
