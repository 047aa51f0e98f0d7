import subprocess
import sys
from pathlib import Path

SOAK = Path(__file__).parents[2] / "benchmarks" / "soak.py"


def test_a_short_soak_keeps_threads_and_memory_flat_and_answers_health_checks():
    sizes = ["--runs=40", "--rounds-each=2", "--rounds=120", "--reconnects=40"]
    ended = subprocess.run([sys.executable, SOAK, *sizes], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert "health checks under 40 runs" in ended.stdout
