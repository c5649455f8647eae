import json

import matplotlib.image
import pytest
from click.testing import CliRunner

from seisline.app.helicorder import find_channel, read_lines
from seisline.cli.main import cli
from serve.serving import START, recording, write_day_file


@pytest.fixture
def plot(tmp_path):
    for stream in ("XX.OTT.01.SHZ", "XX.OTT.00.SHN", "XX.OTT.00.SHZ"):
        path = write_day_file(tmp_path / "archive", recording(stream, 1200))
    path.write_bytes(path.read_bytes() + path.read_bytes()[:200])  # a record still being written
    return lambda *more: CliRunner().invoke(cli, ["plot", str(tmp_path), "--out", str(tmp_path / "a.png"), *more])


@pytest.mark.usefixtures("painted")
def test_it_draws_the_newest_vertical_at_the_chosen_scale(plot, tmp_path):
    def ink():
        return (matplotlib.image.imread(tmp_path / "a.png")[..., :3].min(axis=2) < 0.6).mean()

    result = json.loads(plot("ott", "--json").stdout)
    assert (result["channel"], result["start"][11:19], result["end"][11:19]) == (
        "XX.OTT.00.SHZ",
        "12:00:00",
        "12:20:00",
    )
    quiet = ink()
    assert plot("XX.OTT.01.SHZ", "--scale", "100").exit_code == 0
    assert ink() > 2 * quiet


def test_a_record_that_crosses_midnight_is_drawn_on_the_next_day(tmp_path):
    midnight = START + 12 * 3600
    trace = recording("XX.OTT.00.SHZ", 2, midnight - 1)
    write_day_file(tmp_path, trace)
    envelope = read_lines(find_channel(tmp_path, "OTT"), midnight.ns, 0.01, 1)
    assert envelope.filled.sum() == 25
    assert envelope.high[envelope.filled].max() == trace.data[60:].max()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("GAC", "it holds OTT"),
        ("OTT.BHZ", "it holds XX.OTT.00.SHN"),
        ("../*", "is not STA"),
        ("OTT --start 2020-01-01", "no samples"),
        ("OTT --start soon", "ISO 8601"),
        ("OTT --hours 100 --line-minutes 1", "limit of 200"),
        ("OTT --out a.doc", ".png, .svg or .pdf"),
    ],
)
def test_bad_input_is_named(plot, arguments, cause):
    result = plot(*arguments.split())
    assert result.exit_code == 2
    assert cause in result.stderr
