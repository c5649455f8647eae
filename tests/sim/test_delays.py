import pytest

from seisline.errors import InputError
from seisline.sim.delays import read_delays


@pytest.mark.parametrize(
    "text",
    ["48.5\n1250\n", "# ping\ndelay_ms\n48,5\n\n1250\n", "Link A\ntime;Delay (ms)\n12:00:00;48,5\n12:00:01;1250"],
)
def test_delays_as_people_save_them(text, tmp_path):
    (tmp_path / "d.csv").write_text(text)
    assert read_delays(tmp_path / "d.csv") == [0.0485, 1.25]


@pytest.mark.parametrize(
    ("cell", "cause"), [("#DIV/0!", "must be a number"), ("1,250", "decimal comma"), ("-1", "outside")]
)
def test_a_doubtful_delay_is_refused_with_its_line(cell, cause, tmp_path):
    (tmp_path / "d.csv").write_text(f"delay_ms\n48.5\n{cell}\n")
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        read_delays(tmp_path / "d.csv")


@pytest.mark.parametrize("label", ["Total", "Mittelwert", ""])
def test_a_row_of_sums_is_not_taken_for_a_delay(label, tmp_path):
    (tmp_path / "d.csv").write_text(f"second,delay_ms\n0,48\n1,52\n{label},100\n")
    with pytest.raises(InputError, match=r"line 4: .*other rows have a time"):
        read_delays(tmp_path / "d.csv")
