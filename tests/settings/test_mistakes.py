"""A network file's mistakes come in one run, each once, however the file was saved."""

import re
from random import Random

import pytest

from networks import direct, seisline, two_levels
from seisline.settings.load import load_network, parse_network

GOOD = two_levels("ABCDEFGH", description="")
# Each is (table, a line of it or "" for a new one, what is typed instead, a part of the message).
MISTAKES = [
    ("lines.trunk", "port", 'port = "sockt://host:1"', "sockt:// is not a kind"),
    ("concentrators.TOP", "jitter_ms", "jitter = 10", "did you mean 'jitter_ms'"),
    ("concentrators.LEFT", "delay_ms", 'delay_ms = "104"', "must be a number"),
    ("concentrators.RIGHT", "baud", "baud = 1200", "RIGHT is overloaded"),
    ("stations.A", "", 'profile = "hirez"\nrate = 100\ntrigger.EHZ.threshold = 3', "'hirez' is not one of"),
    ("stations.A", "duplex", 'duplex = "no"', "true or false"),
    ("stations.B", "id", "", "'id' is missing"),
    ("stations.B", "", "latitude = 91", "91 is outside"),
    ("stations.C", "uplink", 'uplnk = "LEFT"', "found 'uplnk'"),
    ("stations.D", "id", "id = 3", "station C has the same id"),
    ("stations.E", "uplink", 'uplink = "LEFTT"', "did you mean 'LEFT'"),
    ("stations.E", "", "poles = [[-1, 1]]", "needs its conjugate"),
    ("stations.F", "", "trigger.low_hz = 9", "must be less than"),
    ("stations.G", "", 'start = "yesterday"', "yesterday"),
    ("stations.H", "", 'calibrations = [{signal = "sin", time = "06:00"}]', "'sin' is not one of"),
]


def check(tmp_path, content):
    (tmp_path / "n.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return seisline("check", tmp_path / "n.toml")


@pytest.mark.parametrize("seed", range(12))
def test_any_eight_mistakes_come_in_one_run_with_nothing_else(seed, tmp_path):
    chosen, text = Random(seed).sample(MISTAKES, 8), GOOD
    for table, key, typed, _ in chosen:
        old = rf"(?:.+\n)*?)(?:{key} = .*\n)" if key else ")"
        text = re.sub(rf"(\[{table}\]\n{old}", rf"\1{typed}\n", text, count=1)
    result = check(tmp_path, text)
    assert (result.exit_code, len(result.stderr.splitlines())) == (2, 8), result.stderr
    assert all(message in result.stderr for *_, message in chosen)
    numbers = [int(re.search(r"line (\d+)", line)[1]) for line in result.stderr.splitlines()]
    assert numbers == sorted(set(numbers))


@pytest.mark.parametrize(
    "text",
    [
        GOOD.replace("[concentrators.LEFT]", "[concentrators.LEFT"),
        GOOD.replace("[lines.trunk]", "[line.trunk]"),
        GOOD.replace("[stations.B]", "[stations.A]"),
        GOOD.replace('uplink = "trunk"', 'uplink = "LEFT"'),
        direct() + "poles = [[-1,, 1],\n  [-1, -1],\n]\n",
        direct() + "poles = [[-1, 1],\nsensitivity = 5\n",
    ],
)
def test_one_mistake_gives_one_message(text, tmp_path):
    result = check(tmp_path, text)
    assert (result.exit_code, len(result.stderr.splitlines())) == (2, 1), result.stderr


def test_each_table_of_a_list_has_its_own_line(tmp_path):
    epochs = "".join(f"[[stations.A.epochs]]\nstart = 202{n}-01-01\ndamping = {n * 15}\n" for n in (1, 2, 3))
    assert re.findall(r"line (\d+).*epoch (\d)", check(tmp_path, direct() + epochs).stderr) == [
        ("16", "2"),
        ("19", "3"),
    ]


@pytest.mark.parametrize(
    "port",
    [
        *("sockt://host:1", "udp://host:1", "TCP://host:1", "://host", "socket:/host:1", "socket//host:1", "host:4001"),
        *("socket://host", "rfc2217://:4001", "socket://host:70000", "socket://host:x", ""),
    ],
)
def test_a_port_that_could_never_open_is_refused_but_a_stored_copy_still_loads(port, tmp_path):
    text = direct().replace("/dev/ttyA", port)
    result = check(tmp_path, text)
    assert (result.exit_code, "line 2: lines.a.port" in result.stderr) == (2, True)
    assert not port or parse_network(text).lines["a"].port == port


@pytest.mark.parametrize(
    "port",
    [
        "COM3",
        "COM3:",
        "/dev/serial/by-path/pci-0:1.0-port0",
        "Socket://[::1]:1",
        "rfc2217://a:1?ign_set_control",
        "loop://",
    ],
)
def test_ordinary_ports_pass(port, tmp_path):
    assert check(tmp_path, direct().replace("/dev/ttyA", port)).exit_code == 0


@pytest.mark.parametrize(
    "line",
    [
        "a." * 2000 + "a = 1",
        '"a" . ' * 20_000 + "a = 1",
        "[" + "a." * 20_000 + "a]",
        "x = {" + "'a'." * 20_000 + "a = 1}",
        "latitude = 0x" + "f" * 5000,
        "latitude = " + "9_" * 5000 + "9",
        "description = [0o" + "7" * 5000 + "]",
        "latitude = 0x" + "f" * 190,
        "start = " + "{a.a.a.a.a.a.a.a = " * 150 + "1" + "}" * 150,
        f'"{"k" * 500_000}" = 1',
        f'latitude = "{"k" * 500_000}"',
    ],
    ids=lambda line: line[:20],
)
def test_a_huge_key_or_value_gets_a_short_message_with_its_line(line, tmp_path):
    result = check(tmp_path, direct().rstrip() + "\n" + line)
    assert result.exit_code == 2 and re.search(r"n.toml, line \d", result.stderr) and len(result.stderr) < 1000


def test_dots_and_long_words_are_free_in_text_and_comments(tmp_path):
    assert check(tmp_path, direct(description="a." * 99 + "a" * 300) + "# " + "a." * 99 + "-" * 300).exit_code == 0


@pytest.mark.parametrize("blank", ["\n", " \t\r\n", "#\n", " "])
def test_padding_is_read_in_one_pass(blank, tmp_path):
    """Work that grew as the square would take over an hour at this size."""
    result = check(tmp_path, blank * 100_000 + direct() + blank * 100_000 + "\nlatitude = 91")
    assert result.exit_code == 2 and "91 is outside" in result.stderr


def test_endless_mistakes_are_cut_short(tmp_path):
    result = check(tmp_path, direct() + "".join(f"key{n} = 1\n" for n in range(5000)))
    assert result.stderr.splitlines()[100:] == [f"seisline: {tmp_path / 'n.toml'}: stopped after 100 mistakes"]


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        *(("cp1251", "Станция Обнинск"), ("cp1251", "Уфа 2"), ("koi8-r", "Пулково"), ("cp866", "Пулково")),
        *(
            ("shift_jis", "東京"),
            ("shift_jis", "表"),
            ("shift_jis", "つくば"),
            ("shift_jis", "ﾏﾂｼﾛ"),
            ("euc_jp", "松代"),
        ),
        *(("gbk", "北京"), ("big5", "台北"), ("euc_kr", "서울"), ("cp1253", "Αθήνα"), ("cp1250", "Łódź")),
    ],
)
def test_another_alphabet_may_have_any_encoding_in_a_comment_and_is_warned_of(encoding, words, tmp_path, caplog):
    text = direct() + f'description = "{words}"\n'
    assert check(tmp_path, f"# {words}\n{direct()}".encode(encoding)).exit_code == 0
    assert "n.toml is not UTF-8" in caplog.text
    caplog.clear()
    check(tmp_path, text)
    assert load_network(tmp_path / "n.toml").stations["A"].description == words and not caplog.text


@pytest.mark.parametrize("typed", ["id = 6,", "id = six", "id: 6"])
def test_broken_toml_is_told_with_its_line(typed, tmp_path):
    assert "not valid TOML" in (said := check(tmp_path, direct().replace("id = 1", typed)).stderr) and "line 5" in said


@pytest.mark.parametrize(
    "words", ["Québec, à 5 °C", "São João, estação", "Größe", "Hyytiälä", "Þórsmörk", "l\u2019Île"]
)
def test_western_text_in_windows_1252_is_read(words, tmp_path):
    check(tmp_path, (direct() + f'description = "{words}"').encode("cp1252"))
    assert load_network(tmp_path / "n.toml").stations["A"].description == words
