import gc
import os
from itertools import groupby

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")

# As the `seisline` command sets them, and for its reasons. Most tests call it in their own process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(20_000)

# These start first, or one of them would end the run alone.
LONGEST = ("test_update", "test_rough_links", "test_sick_network", "test_timing")


@pytest.fixture(scope="session", autouse=True)
def figures_not_painted():
    """Every figure is still built. To paint those that no test looks at would be a tenth of the time."""
    from matplotlib.figure import Figure  # after OpenBLAS has been told

    with pytest.MonkeyPatch.context() as patch:
        savefig = Figure.savefig
        patch.setattr(Figure, "savefig", lambda _, file, **__: file.write(b"not painted"))
        yield savefig


@pytest.fixture
def painted(figures_not_painted, monkeypatch):
    """Some test of each kind of picture asks for this."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", figures_not_painted)


def pytest_collection_modifyitems(items):
    """Each folder gives a file in turn, so that tests which wait on real ports run beside tests that compute."""
    files = sorted({item.path for item in items})
    turns = {path: turn for _, folder in groupby(files, lambda path: path.parent) for turn, path in enumerate(folder)}
    items.sort(key=lambda item: -1 if item.path.stem in LONGEST else turns[item.path])


def pytest_collection_finish():
    gc.freeze()  # the libraries and the tests stay, so no collection need look through them
