import pytest

from gaugeopt.prices import Reading, read_history


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a price file, and read it."""

    def save_and_read(content, **reading):
        path = tmp_path / "prices.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_history(path, Reading(**reading))

    return save_and_read
