from functools import reduce
from operator import xor
from random import Random

import pytest

from seisline.sim.gnss import rmc_sentence
from seisline.utc import DAY, SECOND, parse_time
from seisline_fw.outstation.nmea import TIME, VOID, Nmea


def heard(data):
    nmea = Nmea()
    return [found if found == VOID else (nmea.day, nmea.second) for byte in data if (found := take(nmea, byte))]


def take(nmea, byte):
    nmea.feed(bytes([byte]), 0, 1)
    return nmea.found


def sentence(text):
    return b"$%s*%02x\r\n" % (text, reduce(xor, text))


@pytest.mark.parametrize("talker", ["GP", "GL", "GA", "GB", "BD", "GQ", "GI", "GN"])
@pytest.mark.parametrize("time", ["1999-12-31T23:59:59", "2000-02-29T00:00:00", "2028-03-01T12:34:56", "2079-01-01"])
def test_every_talker_and_date(talker, time):
    time_ns = parse_time(time)
    assert heard(rmc_sentence(time_ns, valid=True, talker=talker)) == [(time_ns // DAY, time_ns % DAY // SECOND)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (b"GPRMC,235960,A,,,,,,,311216,,", [(17_166, 86_400)]),
        (b"GPRMC,120000.00,V,,,,,,,010120,,,N", [VOID]),
        (b"GPRMC,120000.00,A,,,,,,,010120,,,E", [VOID]),
        (b"GPRMC,120000.20,A,,,,,,,010120,,,A", []),
        (b"GPRMC,,A,,,,,,,,,,A", []),
        (b"PGRMC,120000,A,,,,,,,010120,,,A", []),
        (b"GPGGA,120000,A,,,,,,,010120,,,A", []),
    ],
)
def test_odd_sentences(text, expected):
    assert heard(sentence(text)) == expected


def test_a_sentence_with_any_bit_flipped_gives_no_wrong_time():
    good = rmc_sentence(parse_time("2024-03-05T12:00:07"), valid=True)
    for bit in range(8 * len(good)):
        damaged = bytearray(good)
        damaged[bit // 8] ^= 1 << bit % 8
        assert set(heard(damaged + good)) == set(heard(good))


def test_fuzzed_sentences_with_good_checksums_break_nothing():
    random, nmea, times = Random(0), Nmea(), 0
    for _ in range(5000):
        text = bytearray(b"GPRMC,120000.00,A,,,,,,,010120,,,A")
        for _ in range(random.randrange(4)):
            at = random.randrange(len(text))
            text[at : at + random.randrange(3)] = bytes(random.choices(b",.09A\xff", k=random.choice([1, 1, 90])))
        for byte in sentence(bytes(text)):
            if take(nmea, byte) == TIME:
                times += 1
                assert 0 <= nmea.second <= 86_400 and 3000 < nmea.day < 41_000
    assert times > 1200
