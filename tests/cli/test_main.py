"""What all commands share: parsing, output, failing and behaving well in a shell."""

import io
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastpi
from fastpi.potentials import Formula
from tests.made_up import grid

SMALL = "propagator 0 --x0 0 --x1 -1:1:3 -T 1 -N 2"
FASTPI = [sys.executable, "-m", "fastpi"]
ROOT = Path(fastpi.__file__).parent.parent


@pytest.fixture
def solver(monkeypatch):
    """Replace the solver by one that raises the given exception."""

    def install(error):
        def propagator(*arguments, **keywords):
            raise error

        monkeypatch.setitem(vars(fastpi), "propagator", propagator)

    return install


@pytest.mark.parametrize(
    ("words", "x0", "x1"),
    [
        ("--x0 -5 --x1 -15:15:7", -5, np.linspace(-15, 15, 7)),
        ("--x0=-1e-3 --x1 -.5", -1e-3, -0.5),
        ("--x0 -1e-3 --x1 -1,2,-3", -1e-3, [-1, 2, -3]),
        ("--x0 −2 --x1 '-1 2' --x1 3:4:2", -2, [-1, 2, 3, 4]),
        ("--x0 1/4 --x1 -pi:3π/2:2 --x1 2*pi", 0.25, np.pi * np.array([-1, 1.5, 2])),
        ("--x0 0 --x1 1 -qf --max-work inf --max-memory inf", 0, 1),
        ("--x0 -1,1 --x1 0,2 --dim 1", [-1, 1], [0, 2]),
        ("--x0 -1,1 --x1 0,2 --m -1,1", [-1, 1], [0, 2]),
        ("--x0 '(-1, 1)' --x1 '0,2; -3,4'", [-1, 1], [[0, 2], [-3, 4]]),
        ("--x0 0,0 --x1 -1:1:3,0:1:2", [0, 0], grid([-1, 0, 1], [0, 1])),
        ("--x0 0,0,0 --x1 -1:1:3,2,0:1:2", [0, 0, 0], grid([-1, 0, 1], [2], [0, 1])[:, 0]),
    ],
)
def test_points_as_they_are_typed(succeeds, words, x0, x1):
    succeeds(f"propagator {words} 0 -T1 -N1 -oG.npz")
    result = fastpi.load("G.npz")
    np.testing.assert_array_equal(result.x0, np.array(x0, float), strict=True)
    np.testing.assert_array_equal(result.x1, np.array(x1, float), strict=True)


@pytest.mark.parametrize("formula", ["-exp(-x^2)", "-Tanh(x)", "-Exp(-x^2)", "-1/cosh(x)", "-x"])
def test_a_formula_may_start_with_a_minus(succeeds, formula):
    succeeds(f"propagator '{formula}' --x0 0 --x1 1 -T 1 -N 1 -o -1.npz")
    assert fastpi.load("-1.npz").potential == Formula(formula)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("propagate", "invalid choice"),
        ("propagator 0 --x0 0 -T 1", "required: --x1"),
        ("propagator --x0 0 --x1 1 -T 1", "formula"),
        ("propagator 'cosh(w)' --x0 0 --x1 1 -T 1", "w"),
        ("propagator --table absent.txt --x0 0 --x1 1 -T 1", "absent.txt"),
        ("propagator 0 --x0 0,0 --x1 1,2,3 -T 1", "--x1 has 3 coordinate"),
        ("propagator 'exp(-x^2-y^2)' --x0 0 --x1 1,2 -T 1", "X,Y"),
        (f"{SMALL} --x1 0:1", "START:STOP:COUNT"),
        (f"{SMALL} --x1 0:1:0.1", "START:STOP:COUNT"),
        (f"{SMALL} --x1 0:1:1000000000000", "at most"),
        (f"{SMALL} --x1 ''", "not a finite number"),
        (f"{SMALL} --hbar nan", "not a finite number"),
        (f"{SMALL} -T -1", "T must be above zero"),
        (f"{SMALL} -N 2.5", "positive integer"),
        (f"{SMALL} --method best", "spectral"),
        (f"{SMALL} --max-memory 10", "--max-memory"),
        (f"{SMALL} --max-memory lots", "not a finite number"),
        (f"{SMALL} --times 0.3", "no multiple"),
        (f"{SMALL} --colour red", "--colour"),
        (f"{SMALL} -n 3", "-n 3; see `fastpi propagator --help`"),
        (f"{SMALL} + x", "put quotes"),
        (f"{SMALL} --hbar 1/0", "not a finite number"),
        (f"{SMALL} --x1 1/2pi", "not a finite number"),
        (f"{SMALL} --columns 0,2", "describe a table"),
        ("paths x^4 --x0 0 --x1 1 -T 1", "--velocities LOW:HIGH"),
        ("show absent.npz", "absent.npz: No such file"),
    ],
)
def test_mistakes_get_one_line(fails, line, cause):
    assert cause in fails(line)
    assert not os.listdir()


@pytest.mark.parametrize(
    ("words", "missing", "cause"),
    [
        ("-o old.npz", None, "--force"),
        ("--plot old.png", None, "--force"),
        ("-o absent/G.npz", None, "create the folder"),
        ("-o G.mat", None, ".npz, .nc or .csv"),
        ("--plot G.doc", None, ".png"),
        ("--plot G.pgf", None, ".png"),
        ("-o G.npz -o ./G.npz", None, "twice"),
        ("-o G.nc", "h5netcdf", "`netcdf` extra"),
        ("--plot G.png", "matplotlib", "`plot` extra"),
    ],
)
def test_outputs_are_checked_before_computing(fails, solver, monkeypatch, words, missing, cause):
    solver(AssertionError("it computed"))
    Path("old.npz").touch()
    Path("old.png").touch()
    if missing:
        monkeypatch.setitem(sys.modules, missing, None)
    assert cause in fails(f"{SMALL} {words}")


def test_remedies_for_a_table_name_options(fails):
    Path("V.txt").write_text("0 1 2\n1 2 3\n")
    assert "--table" in fails("propagator V.txt --x0 0 --x1 1 -T 1")
    assert "--columns 0,1" in fails("propagator --table V.txt --x0 0 --x1 1 -T 1")


def test_a_dimension_that_only_commas_show_is_mentioned(run, succeeds):
    line = "propagator 0 --x0 -1,0,1 --x1 -1,0,1 -T 1"
    assert re.fullmatch(r"fastpi: warning: .*3 dimensions; add --dim 1.*\n", run(line).err)
    succeeds(f"{line} --dim 3")


def test_force_overwrites_and_the_summary_is_one_line(succeeds):
    Path("G.npz").write_text("old")
    Path("G.svg").write_text("old")
    out = succeeds(f"{SMALL} -o G.npz --plot G.svg --force")
    assert re.fullmatch(r"propagator: 3 values.*estimated error \d.*wrote G.npz, G.svg\n", out)
    assert fastpi.load("G.npz").values.shape == (3,)
    assert "<svg" in Path("G.svg").read_text(encoding="utf-8")
    assert succeeds(f"{SMALL} -o G.npz -f -q") == ""


def test_a_few_values_are_printed_and_many_are_not(succeeds):
    lines = succeeds(SMALL).splitlines()
    assert lines[0].split() == ["x0", "x1", "re", "im"]
    assert float(lines[2].split()[2]) == pytest.approx((4 * np.pi) ** -0.5)
    assert succeeds(f"{SMALL} --x1 0:1:100").count("\n") == 1


def test_piped_csv_is_all_that_goes_to_standard_output(run):
    status, out, err = run(f"{SMALL} -o -")
    assert np.loadtxt(io.StringIO(out), delimiter=",", skiprows=1).shape == (3, 4)
    assert status == 0
    assert "estimated error" in err


def test_a_warning_is_one_line_and_the_result_is_kept(run):
    status, _, err = run("propagator 'exp(-x^2)' --x0 0 --x1 1 -T 1 -N 2 --tol 1e-30 -o G.npz")
    assert status == 0
    assert re.fullmatch(r"fastpi: warning: .*above tol.*\n", err)
    assert fastpi.load("G.npz").error > 1e-30


def test_the_bar_shows_on_a_terminal_unless_quiet(run, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "%|" in run(SMALL).err
    assert run(f"{SMALL} -q").err == ""


def test_ctrl_c(run, solver):
    solver(KeyboardInterrupt())
    assert run(f"{SMALL} -o G.npz") == (130, "", "fastpi: interrupted\n")
    assert not os.listdir()


def test_a_fault_shows_its_traceback_only_on_request(run, solver):
    solver(ZeroDivisionError("two\nlines"))
    status, _, err = run(SMALL)
    assert (status, err.count("\n")) == (1, 1)
    with pytest.raises(ZeroDivisionError):
        run(f"{SMALL} --debug")


def test_a_closed_pipe_ends_quietly():
    words = [*FASTPI, *SMALL.split(), "--x1", "0:1:50000", "-o", "-"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, cwd=ROOT) as job:
        assert job.stdout.readline().startswith(b"x0,x1")
        job.stdout.close()
        assert job.stderr.read() == b""
    assert job.returncode == 141


def test_help_loads_no_heavy_package():
    words = [sys.executable, "-X", "importtime", "-m", "fastpi", "propagator", "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True, cwd=ROOT)
    assert "examples:" in done.stdout
    assert not re.search(r"\| +(numpy|numba|scipy|matplotlib)\n", done.stderr)


def test_no_arguments_and_the_version(succeeds):
    assert "commands:" in succeeds("")
    assert succeeds("--version") == f"fastpi {fastpi.__version__}\n"
