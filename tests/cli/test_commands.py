"""Each command passes its options on, and the examples in its help work."""

import re
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import mpmath
import numpy as np
import pytest

import fastpi
from fastpi._cli import build_parser
from tests.made_up import assert_same
from tests.reference import oracle

COMMANDS = re.findall(r"(?m)^    ([a-z-]+)\s", build_parser().format_help())
BARRIER = '"1/cosh(x)^2"'


def table(name):
    return np.genfromtxt(name, delimiter=",", names=True)


def free(x1, x0, T, hbar=1.0, m=1.0):
    return np.sqrt(m / (2j * np.pi * hbar * T)) * np.exp(0.5j * m * (x1 - x0) ** 2 / (hbar * T))


@pytest.mark.parametrize("command", sorted(set(COMMANDS) - {"figures"}))
def test_the_examples_in_the_help_work(succeeds, command):
    if command == "show":
        succeeds("propagator 0 --x0 0 --x1 1,2 -T 1 -N 1 -o field.npz")
    examples = re.findall(r"(?m)^  fastpi (.*)", succeeds(f"{command} --help"))
    assert examples
    for example in examples:
        assert succeeds(example)
        for name in re.findall(r"(?:-o|--plot) (\S+)", example):
            assert Path(name).stat().st_size


def test_the_papers_example(succeeds):
    succeeds(
        f"propagator {BARRIER} --x0 -5 --x1 -15:15:601 -T 10 -N 20 --hbar 0.25 --plot G.png -o G.nc"
    )
    assert Path("G.png").read_bytes().startswith(b"\x89PNG")
    x1 = np.linspace(-15, 15, 601)[::50]
    expected = oracle.lattice(lambda x, t: np.cosh(x) ** -2.0, x1, -5.0, 10.0, 20, hbar=0.25)
    np.testing.assert_allclose(fastpi.load("G.nc").values[::50], expected, atol=1e-8)


def test_options_reach_the_propagator(succeeds):
    options = "--times 2,0.5 --hbar 0.5 -m 3 --tol 1e-6 --method eikonal --threads 1"
    succeeds(f"propagator 0 --x0 1 --x1 -1 -T 2 -N 4 {options} --max-memory 1.5GiB -o G.npz")
    G = fastpi.load("G.npz")
    assert (G.N, G.tol, G.method) == (4, 1e-6, "eikonal")
    np.testing.assert_allclose(G.values, free(-1, 1, np.array([2, 0.5]), 0.5, 3), atol=1e-6)


def test_a_potential_from_a_table(succeeds):
    x = np.linspace(-8, 8, 801)
    np.savetxt("V.txt", np.c_[x, 0 * x, np.exp(-x * x)], header="x unused V")
    succeeds("propagator --table V.txt --columns 0,2 --x0 -1 --x1 1 -T 1 -N 4 --tol 1e-6 -o G.npz")
    expected = oracle.lattice(lambda x, t: np.exp(-x * x), 1.0, -1.0, 1.0, 4, hbar=1.0)
    np.testing.assert_allclose(fastpi.load("G.npz").values, expected[0], atol=1e-6)


def test_j_integrals(succeeds):
    succeeds("j-integrals 0 --x0 1 --q 0,3 -T 2 -N 4 -o J.csv")
    J = table("J.csv")
    np.testing.assert_array_equal(J["n"], [2, 2, 3, 3, 4, 4])
    expected = J["n"] ** -0.5 * np.exp(0.5j * (J["q"] - 1) ** 2 / J["t"])
    np.testing.assert_allclose(J["re"] + 1j * J["im"], expected, atol=1e-8)
    np.testing.assert_allclose(J["asymptotic_re"], expected.real, atol=1e-8)


@pytest.mark.parametrize("state", ["--mu -1 --sigma 0.5 --p 2", "--psi0 'exp(-(x+1)^2+2i*x)'"])
def test_a_free_packet_moves_with_its_momentum(succeeds, state):
    succeeds(f"evolve 0 {state} --x -20:20:401 -T 1 -N 2 -o psi.nc")
    psi = fastpi.load("psi.nc")
    assert np.average(psi.x1, weights=abs(psi.values) ** 2) == pytest.approx(1, abs=1e-6)


def test_the_mean_free_path_is_straight(succeeds):
    succeeds("expectation 0 --x0 -1 --x1 3 -T 4 -N 4 --insert 3:-x -o Q.nc")
    assert fastpi.load("Q.nc").values == pytest.approx(-2, abs=1e-7)


@pytest.mark.parametrize(("word", "E"), [("2", 2), ("-0.5", -0.5), ("-1+0.5i", -1 + 0.5j)])
def test_the_free_world_line(succeeds, word, E):
    succeeds(f"worldline 0 --x0 0 --x1 1 -E {word} --tol 1e-6 -o K.nc --plot K.png")
    k = np.sqrt(2 * complex(E))
    assert fastpi.load("K.nc").values == pytest.approx(np.exp(1j * k) / k, abs=1e-6)


@pytest.mark.parametrize(
    "model", ["free -m 2", "harmonic --omega 0.7 -N 4 -m 2", "rosen-morse --V0 0.3 --hbar 0.5"]
)
def test_closed_forms_answer_the_problem_that_their_file_states(succeeds, model):
    assert "exact, estimated error" in succeeds(f"exact {model} --x0 -1 --x1 0,2 -T 1.5 -o G.npz")
    G = fastpi.load("G.npz")
    expected = fastpi.propagator(G.potential, G.x1, G.x0, G.T, G.N, hbar=G.hbar, m=G.m)
    np.testing.assert_allclose(G.values, expected.values, atol=1e-8)


@pytest.mark.parametrize("reach", [1e-3, 1, 30, 3000])
def test_the_error_of_a_closed_form_covers_its_rounding(succeeds, reach):
    succeeds(f"exact free --x0 0 --x1 0:{reach}:101 -T 0.7 -o G.npz")
    G = fastpi.load("G.npz")
    with mpmath.workdps(40):
        T = mpmath.mpf(0.7)
        amplitude = 1 / mpmath.sqrt(2j * mpmath.pi * T)
        truth = [amplitude * mpmath.expj(mpmath.mpf(x) ** 2 / (2 * T)) for x in G.x1]
        actual = max(abs(value / right - 1) for value, right in zip(G.values, truth, strict=True))
    assert actual <= G.error <= G.tol


@pytest.mark.parametrize("reference", ["continuum", "rosen-morse"])
def test_convergence_of_two_methods(succeeds, reference):
    problem = '"0.5sech(x)^2" --x0 -1 --x1 1 -T 2 --hbar 0.5 -m 2'
    methods = "--method auto,eikonal --method spectral"
    out = succeeds(f"convergence {problem} --Ns 16,32 {methods} --reference {reference} -o e.csv")
    assert out.splitlines()[0].split() == ["N", "spectral", "eikonal"]
    assert "spectral order 2.0" in out

    def V(x, t):
        return 0.5 / np.cosh(x) ** 2

    G = oracle.rosen_morse([1.0], -1.0, 2.0, hbar=0.5, m=2.0, V0=0.5)
    G_N = [oracle.lattice(V, 1.0, -1.0, 2.0, N, hbar=0.5, m=2.0)[0] for N in (16, 32)]
    np.testing.assert_allclose(table("e.csv")["spectral"], abs(G - G_N), atol=2e-8)


def test_the_path_of_a_falling_body(succeeds):
    out = succeeds("paths 2x --x0 -1 --x1 3 -T 2 -m 2 -o paths.csv")
    assert out.splitlines()[1].split()[:2] == ["0", "3"]
    path = table("paths.csv")
    np.testing.assert_allclose(path["x"], -1 + 3 * path["t"] - path["t"] ** 2 / 2, atol=1e-7)


def test_the_caustics_of_the_barrier(succeeds):
    succeeds(f"caustics {BARRIER} --x0 -5 -T 10 -o points.csv")
    np.testing.assert_allclose(table("points.csv")["x1"], [-6.30418252, -1.94797257], atol=1e-7)
    succeeds(f"caustics {BARRIER} --x0 -5 -T 9:10 -o curves.csv")
    curves = table("curves.csv")
    ends = np.sort(curves["x1"][np.isclose(curves["T"], 10)])
    np.testing.assert_allclose(ends, [-6.30418252, -1.94797257], atol=1e-5)


@pytest.mark.parametrize("T", ["1", "0:1"])
def test_no_caustics_is_an_answer(succeeds, T):
    assert succeeds(f"caustics 0 --x0 0 -T {T} -o none.csv --plot none.png").startswith("0 caustic")


def test_figures_passes_its_options_on(succeeds, monkeypatch):
    # Drawing is slow and has tests of its own.
    module = SimpleNamespace(NAMES=("a", "b", "c"), draw=Mock(return_value=["a.png", "c.png"]))
    monkeypatch.setitem(sys.modules, "fastpi._figures", module)
    assert succeeds("figures --list") == "a\nb\nc\n"
    assert succeeds("figures out --only a,c --dpi 50 -f") == "figures: wrote 2 to out\n"
    options = {"names": ["a", "c"], "dpi": 50, "overwrite": True, "progress": False}
    module.draw.assert_called_once_with("out", **options)


def test_show_describes_and_converts(succeeds):
    succeeds(f"propagator {BARRIER} --x0 -5 --x1 -1:1:99 -T 1 -N 2 -o G.npz")
    out = succeeds("show G.npz")
    assert all(part in out for part in ("1/cosh(x)^2", "x0 = -5", "N = 2", "estimated error"))
    succeeds("show G.npz -o G.nc")
    assert_same(fastpi.load("G.nc"), fastpi.load("G.npz"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("evolve 0 --x 0 -T 1 --psi0 'exp(-x^2)' --mu 1", "either"),
        ("expectation 0 --x0 0 --x1 1 -T 1 -N 2 --insert x", "TIME:FORMULA"),
        ("worldline 0 --x0 0 --x1 1 -E high", "not a finite number"),
        ("exact free --x0 0 --x1 1 -T 1 --V0 2", "no parameter V0"),
        ("exact rosen-morse --x0 0,1 --x1 1,2 -T 1", "one dimension"),
        ("paths 0 --x0 0 --x1 1 -T 1 -o paths.npz", ".csv"),
        ("paths y --x0 0 --x1 1 -T 1", "one dimension"),
        ("convergence 'sech(x-1)^2' --x0 0 --x1 1 -T 1 --reference rosen-morse", "V0/cosh"),
        ("convergence 0 --x0 0 --x1 1 -T 1 --method spectral,best", "'best'"),
        ("caustics 0 --x0 0:1:5 -T 1", "LOW:HIGH"),
    ],
)
def test_mistakes(fails, line, cause):
    assert cause in fails(line)
