import shlex
from pathlib import Path

import pytest

from cirq_thrift._cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("operator.txt").write_text("0.3 [X0 X1] +\n0.3 [Y1 Y2] +\n1 [Z1]")

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
