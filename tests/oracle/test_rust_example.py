"""The Rust oracle, written from the .proto alone, is built, checked and learnt on."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import gaugeopt as go
from support.commands import GAUGEOPT, require
from support.oracles import server_process

EXAMPLE = Path(__file__).parents[2] / "examples" / "rust-oracle"


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_the_rust_oracle_conforms_and_a_learner_finds_its_optimum(enter, dial):
    require(shutil.which("cargo"), "cargo")
    subprocess.run(["cargo", "build", "--quiet"], cwd=EXAMPLE, check=True)
    target = EXAMPLE / os.environ.get("CARGO_TARGET_DIR", "target")
    process = enter(server_process([target / "debug" / "rust-oracle", "127.0.0.1:0"]))
    checked = subprocess.run([*GAUGEOPT, "check-oracle", process.address], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr

    learner, gradient = go.Learner(dial(process)), np.array([-1.0, 0.0, -1.0])
    for _ in range(300):
        point = learner.ask()
        assert point @ point <= 1 and point[2] <= 0.5
        learner.tell(gradient)
    # The best point is on the rim where the plane meets the sphere.
    assert gradient @ point == pytest.approx(-(np.sqrt(0.75) + 0.5), abs=0.02)
