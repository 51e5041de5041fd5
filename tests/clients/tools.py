"""Runs programs other than etesian."""

import subprocess
from pathlib import Path

from processes import PATIENCE, environment

HERE = Path(__file__).parent
WINDS = (
    "Bora blows from the north-east.\nEtesian blows from the north.\n"
    "Maestro blows from the north-west.\nSirocco blows from the south-east.\n"
)


def tool(*command, env=None, **options):
    """The standard output of a command that must succeed."""
    result = subprocess.run(
        command,
        env=environment(env),
        capture_output=True,
        encoding="utf-8",
        timeout=PATIENCE,
        **options,
    )
    assert result.returncode == 0, f"{command} failed: {result.stdout}{result.stderr}"
    return result.stdout
