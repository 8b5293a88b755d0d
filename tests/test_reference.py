"""The reference analyses, whose values come from a separate implementation."""

import subprocess
import sys


def test_reference_analyses(reference):
    done = subprocess.run(
        [sys.executable, reference / "check_cases.py"], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
