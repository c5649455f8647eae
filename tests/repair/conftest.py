import pytest

from repair.folders import EARLY, copy, heard, receive, review


@pytest.fixture(scope="session")
def entries(tmp_path_factory):
    return heard(tmp_path_factory.mktemp("simulated"))


@pytest.fixture(scope="session")
def sound(tmp_path_factory, entries):
    """Beside `out` are copies of it from its 100th and 180th second."""
    folder = tmp_path_factory.mktemp("sound")
    copies = {at: lambda _, at=at: copy(folder / "out", folder / str(at)) for at in (100, 180)}
    review(receive(entries, folder / "out", meanwhile=copies))
    return folder


@pytest.fixture(scope="session")
def mistimed(tmp_path_factory, entries):
    folder = tmp_path_factory.mktemp("mistimed")
    review(receive(entries, folder / "out", EARLY))
    return folder


@pytest.fixture
def out(tmp_path, sound):
    return copy(sound, tmp_path) / "out"


@pytest.fixture
def early(tmp_path, mistimed):
    return copy(mistimed, tmp_path) / "out"
