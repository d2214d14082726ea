"""The commands whose answer is a Result."""

from argparse import ArgumentTypeError
from typing import Any

import fastpi
from fastpi._cli import _options as options
from fastpi._cli import _values
from fastpi._cli._output import Output, add_output
from fastpi._cli._parser import Arguments, Commands, Parser, UsageError, add_command, text

_BARRIER = '"1/cosh(x)^2"'


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "propagator",
        propagator,
        f"{_BARRIER} --x0 -5 --x1 -15:15:601 -T 10 -N 20 --hbar 0.25 --plot slice.png",
        f"{_BARRIER} --x0 -8:8:81 --x1 -8:8:81 -T 10 -N 10 --hbar 0.25 -o field.npz",
        f"{_BARRIER} --x0 -5 --x1 -15:15:301 -T 10 -N 50 --times all --plot evolution.png",
        '"exp(-x^2-2y^2)" --x0 -3,0 --x1 -6:6:81,-6:6:81 -T 2 -N 6 --tol 1e-5 --plot plane.png',
    )
    _add_problem(parser, **options.ENDS)
    options.add_duration(parser)
    options.add_steps(parser)
    options.add_times(parser)
    options.add_method(parser)

    parser = add_command(
        commands,
        "j-integrals",
        j_integrals,
        f"{_BARRIER} --x0 -5 --q -15:15:601 -T 10 -N 20 --hbar 0.25 --plot J.png",
    )
    _add_problem(parser, q="where to evaluate J_n", x0=options.ENDS["x0"])
    options.add_duration(parser)
    options.add_steps(parser, required=True)
    options.add_method(parser)

    parser = add_command(
        commands,
        "evolve",
        evolve,
        '"(x^2-1)^2" --mu -1 --sigma 0.3 --x -3:3:301 -T 2 -N 40 --times all --plot psi.png',
        f'{_BARRIER} --psi0 "exp(-(x+4)^2+2i*x)" --x -10:10:401 -T 3 -N 30 -o psi.npz',
    )
    _add_problem(parser, x="where to evaluate the wave function")
    options.add_duration(parser)
    options.add_steps(parser)
    options.add_times(parser)
    state = parser.add_argument_group("initial state: a Gaussian packet, or a formula")
    state.add_argument("--mu", type=options.per_axis, help="the packet's centre (default: 0)")
    state.add_argument("--sigma", type=options.per_axis, help="its width (default: 1)")
    state.add_argument("--p", type=options.per_axis, help="its momentum (default: 0)")
    state.add_argument("--psi0", type=text, metavar="FORMULA", help="any other state")

    parser = add_command(
        commands,
        "expectation",
        expectation,
        f"{_BARRIER} --x0 -2 --x1 3 -T 4 -N 16 --insert 2:x",
        f"{_BARRIER} --x0 -2 --x1 0:4:41 -T 4 -N 16 --insert 1:x --insert 3:x^2 --plot Q.png",
    )
    _add_problem(parser, **options.ENDS)
    options.add_duration(parser)
    options.add_steps(parser)
    parser.add_argument(
        "--insert",
        type=_insertion,
        action="append",
        required=True,
        metavar="TIME:FORMULA",
        help="a factor Q(x(t)); repeat the option for a correlation",
    )

    parser = add_command(
        commands,
        "worldline",
        worldline,
        f"{_BARRIER} --x0 -2 --x1 3 -E 2 --tol 1e-4",
        "0 --m -1,1 --x0 0,0 --x1 1:5:9,0.5 -E -0.5 --plot K.png",
    )
    _add_problem(parser, **options.ENDS)
    parser.add_argument(
        "-E", "--E", type=_energy, default=0.0, help="the energy, such as 2 or 2+0.1j (default: 0)"
    )


def _add_problem(parser: Parser, **points: str) -> None:
    options.add_potential(parser)
    options.add_points(parser, points)
    options.add_constants(parser)
    add_output(parser)
    options.add_effort(parser)


def _insertion(word: str) -> tuple[float, str]:
    time, _, formula = word.partition(":")
    if not formula.strip():
        raise ArgumentTypeError(f"{word.strip()!r} is not TIME:FORMULA, such as 2:x^2")
    return _values.number(time), formula


def _energy(word: str) -> complex:
    try:
        return complex(word.strip().replace("i", "j"))
    except ValueError:
        return _values.number(word)


def _problem(arguments: Arguments, *names: str) -> tuple[list[Any], dict[str, Any]]:
    """The potential and the named points, and the keywords that every call takes."""
    dim, points = options.points(arguments, *names)
    keywords = options.solver_keywords(arguments, dim)
    return [options.potential(arguments, dim), *points], keywords


def propagator(arguments: Arguments) -> None:
    """The propagator G(x1, x0, T)."""
    output = Output(arguments)
    (V, x1, x0), keywords = _problem(arguments, "x1", "x0")
    T, N, times = arguments.T, arguments.N, options.times(arguments)
    output.result(fastpi.propagator(V, x1, x0, T, N, times=times, **keywords))


def j_integrals(arguments: Arguments) -> None:
    """The integrals J_2 ... J_N from which the propagator is stitched."""
    output = Output(arguments)
    (V, q, x0), keywords = _problem(arguments, "q", "x0")
    output.result(fastpi.j_integrals(V, q, x0, arguments.T, arguments.N, **keywords))


def evolve(arguments: Arguments) -> None:
    """A wave function after a time T."""
    output = Output(arguments)
    (V, x), keywords = _problem(arguments, "x")
    T, N, times = arguments.T, arguments.N, options.times(arguments)
    output.result(fastpi.evolve(V, _state(arguments), x, T, N, times=times, **keywords))


def _state(arguments: Arguments) -> Any:
    packet = {"mu": 0.0, "sigma": 1.0, "p": 0.0}
    given = {name: value for name in packet if (value := getattr(arguments, name)) is not None}
    if arguments.psi0 is None:
        return fastpi.Gaussian(**packet | given)
    if given:
        raise UsageError("give the state either by --psi0 or by --mu, --sigma and --p")
    return arguments.psi0


def expectation(arguments: Arguments) -> None:
    """The mean of Q(x(t)) over all paths, or a correlation between times."""
    output = Output(arguments)
    (V, x1, x0), keywords = _problem(arguments, "x1", "x0")
    T, N, insert = arguments.T, arguments.N, arguments.insert
    output.result(fastpi.expectation(V, x1, x0, T, N, insert=insert, **keywords))


def worldline(arguments: Arguments) -> None:
    """The integral of exp(iET/hbar) G(x1, x0, T) over all T > 0."""
    output = Output(arguments)
    (V, x1, x0), keywords = _problem(arguments, "x1", "x0")
    output.result(fastpi.worldline(V, x1, x0, E=arguments.E, **keywords))
