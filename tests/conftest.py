import gc
import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")

# As the `seisline` command sets them, and for its reasons. Most tests call it in their own process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(20_000)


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


def pytest_collection_finish():
    gc.freeze()  # the libraries and the tests stay, so no collection need look through them
