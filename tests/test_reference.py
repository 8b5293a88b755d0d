"""The reference analyses, whose values come from a separate implementation."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize("pattern", ["*.json", "extensions/*.json", "next/*.json"])
def test_reference_analyses(reference, pattern):
    files = sorted((reference / "reference").glob(pattern))
    assert files
    done = subprocess.run(
        [sys.executable, reference / "check_cases.py", *files],
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    "script",
    [f"check_{kind}.py" for kind in ("inputs", "records", "combinations", "routes", "tables")],
)
def test_reference_inputs(reference, script):
    command = [sys.executable, reference / script]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
