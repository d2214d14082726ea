import contextlib
import shutil
from pathlib import Path

import numpy as np
import pytest

import fastpi
from fastpi._support import fft, fftw, wisdom, workspace
from tests.embedding.launch import finished, run, started

# Each process compiles the signatures in another order, which is what confuses a shared index.
ROTATE = """if True:
    import sys
    import numpy as np
    from fastpi.kernels import rotate_phases
    kinds = np.roll(["f8", "f4", "i8"], int(sys.argv[1]))
    for kind in kinds:
        state = np.ones(9, complex)
        rotate_phases(state, np.arange(9).astype(kind), 0.5)
        assert np.abs(state - np.exp(0.5j * np.arange(9))).max() < 1e-14
    print(sum(rotate_phases.stats.cache_hits.values()))
"""


def test_cold_processes_share_one_cache_and_damage_is_repaired(tmp_path):
    with contextlib.ExitStack() as stack:
        for process in [
            stack.enter_context(started("-c", ROTATE, shift, NUMBA_CACHE_DIR=tmp_path))
            for shift in range(3)
        ]:
            finished(process)
    cut, flipped, _ = [path for path in tmp_path.rglob("*") if path.is_file()]
    cut.write_bytes(cut.read_bytes()[:100])
    contents = bytearray(flipped.read_bytes())
    contents[len(contents) // 4] ^= 0xFF
    flipped.write_bytes(contents)
    assert [int(run("-c", ROTATE, 0, NUMBA_CACHE_DIR=tmp_path)) for _ in range(2)] == [1, 3]


@pytest.fixture
def install(tmp_path):
    """A copy of the package with files in place of its cache folders, which stops root as well."""
    package, skipped = tmp_path / "site" / "fastpi", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(fastpi.__file__).parent, package, ignore=skipped)
    kernels = Path(fastpi.kernels.__file__).parent
    shutil.copytree(kernels, package / "kernels", ignore=skipped, dirs_exist_ok=True)
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    home = tmp_path / "home"
    folders = {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": "", "FASTPI_CACHE_DIR": ""}
    return {"cwd": package.parent, **folders}


def test_a_read_only_install_caches_per_user_and_notices_a_changed_callee(install):
    assert [int(run("-c", ROTATE, 0, **install)) for _ in range(2)] == [0, 3]
    files = sorted(install["HOME"].rglob("*"))
    with (install["cwd"] / "fastpi" / "kernels" / "_elementary.py").open("a") as source:
        source.write("# A new release.\n")
    assert int(run("-c", ROTATE, 0, **install)) == 0
    assert sorted(install["HOME"].rglob("*")) == files


def test_it_works_with_no_writable_folder(install):
    install["HOME"].touch()
    program = """if True:
        import fastpi
        from fastpi.kernels._stepping import soft_box_into
        print(complex(fastpi.Plan("1/cosh(x)^2", 1, -1, 2, 4, tune=True).execute().values))
        assert soft_box_into.signatures and soft_box_into.stats.cache_path is None
    """
    expected = fastpi.propagator("1/cosh(x)^2", 1, -1, 2, 4).values
    assert abs(complex(run("-c", program, **install)) - expected) < 1e-12


def test_wisdom_persists_between_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("FASTPI_CACHE_DIR", str(tmp_path))
    program = """if True:
        import fastpi
        print(complex(fastpi.Plan("1/cosh(x)^2", 1, -1, 2, 4, tune=True).execute().values))
    """
    first, stored = complex(run("-c", program)), wisdom.wisdom_file().stat()
    assert abs(complex(run("-c", program)) - first) < 1e-13
    # A run that had to time anything would have replaced the file.
    assert wisdom.wisdom_file().stat().st_mtime_ns == stored.st_mtime_ns


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text,
        lambda text: b"",
        lambda text: text[: len(text) // 2],
        lambda text: text.replace(b" 0 #x", b" 1 #x"),
        lambda text: np.random.default_rng(0).bytes(999),
    ],
    ids=["none", "empty", "cut", "altered", "noise"],
)
def test_damaged_wisdom_is_ignored(damage, tmp_path, monkeypatch):
    monkeypatch.setenv("FASTPI_CACHE_DIR", str(tmp_path))
    fft.Plans(16, True)
    text, imported = wisdom.wisdom_file().read_bytes(), []
    wisdom.wisdom_file().write_bytes(damage(text))
    monkeypatch.setattr(fftw.library(), "import_wisdom", imported.append)
    wisdom.load(fftw.library())
    assert len(imported) == (damage(text) == text)


def test_the_cache_of_plans_is_bounded(monkeypatch):
    monkeypatch.setattr(fft, "CACHE_POINTS", 500)
    monkeypatch.setattr(fft, "_cache", {})
    for length in range(2, 200, 2):
        fft.plans(length)
    assert 0 < sum(fft._cache) <= 500
    assert fft.plans(2) is fft.plans(2)


def test_large_workspaces_are_not_kept():
    with workspace.workspace() as space:
        space.array("state", workspace.KEPT_BYTES // 8)
    assert space not in workspace._idle


def test_the_host_may_import_pyfftw_first():
    program = "import pyfftw, fastpi; print(fastpi.propagator('exp(-x^2)', 1, -1, 2, 4).error)"
    assert float(run("-c", program)) <= 1e-8
