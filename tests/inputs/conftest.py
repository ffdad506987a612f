import numpy as np
import pandas as pd
import pytest

from trajopt.inputs.incidents import read_incidents

PHILADELPHIA = (39.99, -75.14)


@pytest.fixture
def city():
    """Make a small, lopsided table of incidents round a base."""

    def make(base=PHILADELPHIA, rows=40):
        offsets = np.random.default_rng(0).normal(size=(2, rows))
        return pd.DataFrame(
            {
                "type": np.resize(["Theft", "Arson", "Theft", "Fraud, other"], rows),
                "lat": np.round(base[0] + 0.01 * offsets[0], 6),
                "lon": np.round((base[1] + 0.03 * offsets[1] + 180) % 360 - 180, 6),
            }
        )

    return make


@pytest.fixture
def read(tmp_path):
    """Read sources; text and bytes are first written to files."""

    def run(*sources, base=PHILADELPHIA, **options):
        sources = list(sources)
        for index, source in enumerate(sources):
            if isinstance(source, str | bytes):
                sources[index] = tmp_path / f"table-{index}.csv"
                sources[index].write_bytes(source.encode() if isinstance(source, str) else source)
        return read_incidents(tuple(sources), base=base, **options)

    return run


@pytest.fixture
def same():
    """Assert that incidents are at a table's positions, row by row."""

    def check(incidents, table, tolerance=0):
        np.testing.assert_allclose(incidents.lon, table.lon, rtol=0, atol=tolerance)
        np.testing.assert_allclose(incidents.lat, table.lat, rtol=0, atol=tolerance)
        assert incidents.read == len(table) + sum(incidents.left_out.values())

    return check
