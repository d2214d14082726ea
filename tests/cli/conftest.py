import shlex
from typing import NamedTuple

import pytest

from fastpi._cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda line: Outcome(main(shlex.split(line)), *capsys.readouterr())


@pytest.fixture
def succeeds(run):
    def check(line):
        status, out, err = run(line)
        assert (status, err) == (0, "")
        return out

    return check


@pytest.fixture
def fails(run):
    def check(line):
        status, out, err = run(line)
        assert status in (1, 2)
        assert not out
        assert err.startswith("fastpi: error: ")
        assert err.count("\n") == 1
        assert "unexpected" not in err
        return err

    return check
