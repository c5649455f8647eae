import hmac
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest

from firmware.rig import KEY, Rig
from networks import full_scale_noise, noise, on_the_line
from seisline.frames import rows
from seisline.receive.downlink.orders import encode_rows, sign
from seisline.unpacking import unpack
from seisline_fw.outstation.calibration import coil_level
from seisline_fw.wire import frame as wire
from seisline_fw.wire import messages, words
from seisline_fw.wire.tick_count import ticks_in
from seisline_fw.wire.wrap import COUNTER_MODULUS

DAY = 86_400 * 60


def data_frames(rig, late=False):
    return [frame for frame in rig.frames if frame.kind >= wire.DATA and bool(frame.flags & wire.LATE) == late]


def ticks_of(rig, frames):
    return [
        tick % COUNTER_MODULUS
        for frame in frames
        for tick in range(frame.counter + 1 - ticks_in(rig.layout, frame.body, 0), frame.counter + 1)
    ]


def command(rig, sequence, order, *arguments, key=KEY, boot=7, nonce=99):
    signed_for = SimpleNamespace(node_id=1, number=boot, counter=rig.station.latest_counter())
    frame = sign(key, signed_for, nonce, [sequence, order, *arguments])
    return on_the_line(*frame)


@pytest.mark.parametrize("keys", [{}, {"prefer": "latency"}, {"duplex": True, "clock": "gnss"}, {"profile": "sro"}])
def test_full_scale_noise_fits_in_97_per_cent_of_the_line_and_never_falls_behind(keys):
    rig = Rig(**keys)
    rate, baud = rig.layout.rate, 1800 if keys.get("profile") else 1200
    rig.feed(full_scale_noise(1500, rate=rate))
    assert len(rig.sent) * 1.0001 <= 0.97 * baud / 10 * 1500
    assert rig.station.live.pending() <= 4 * rate
    assert ticks_of(rig, data_frames(rig)) == list(range(1500 * rate - rig.station.live.pending()))
    assert len(rig.of_kind(wire.HEALTH)) >= 20


def test_frames_are_short_on_quiet_ground_and_lengthen_with_the_signal():
    rig = Rig(prefer="latency")
    rig.feed(noise(20, 3))
    quiet = len(data_frames(rig))
    rig.feed(full_scale_noise(40))
    lengths = [ticks_in(rig.layout, frame.body, 0) for frame in data_frames(rig)]
    assert np.median(lengths[:quiet]) == 15
    assert 80 < np.median(lengths[quiet:]) <= 120


def test_the_coil_is_on_for_exactly_240_marked_samples_every_24_hours():
    rig = Rig(calibration_time="06:00:00")
    rig.station.schedule.set_time(rig.station.sampler.counter, (6 * 3600 - 10) * 60)
    rig.wait(20)
    sampler = rig.station.sampler
    for _ in range(24):  # the day passes with no samples
        sampler.counter += (DAY - 1200) // 24
        rig.station.schedule.poll(sampler.counter, sampler.calibrator)
    sampler.ring.marks[:] = bytes(len(sampler.ring.marks))
    rig.station.live.position = sampler.ring.written
    rig.wait(20)
    assert np.flatnonzero(rig.levels).tolist() == [*range(600, 840), *range(1800, 2040)]
    marked = ticks_of(rig, [frame for frame in data_frames(rig) if frame.flags & wire.COIL_ON])
    assert marked == [*range(600, 840), *range(DAY + 600, DAY + 840)]


def test_the_id_word_marks_the_first_sample_and_one_a_day_later_and_both_are_delivered():
    rig = Rig()
    rig.feed([5] * 100)
    rig.station.sampler.until_id_word -= DAY - 200
    rig.feed([5] * 300)
    marked = [frame for frame in data_frames(rig) if frame.flags & wire.ID_WORD]
    assert [ticks_of(rig, [frame])[0] for frame in marked] == [0, 200]
    assert all(unpack(rig.layout, frame.counter, frame.body)[0][0] == 5 for frame in marked)


def test_a_late_sample_is_counted_and_missed_ticks_leave_a_gap_in_the_counter():
    rig = Rig()
    rig.wait(1)
    rig.seconds += 0.004
    rig.feed([0])
    rig.seconds -= 0.004
    rig.feed([0] * 59)
    rig.seconds += 3 / 60
    rig.wait(8)
    health = dict(rows(rig.of_kind(wire.HEALTH)[0].body, messages.HEALTH_FIELDS))
    assert (health[messages.LATE_SAMPLES], health[messages.LOST_SAMPLES]) == (1, 3)
    assert ticks_of(rig, data_frames(rig))[118:122] == [118, 119, 123, 124]


def test_words_are_two_bytes_a_sample_and_no_sample_is_an_id_word():
    rig = Rig(format="words")
    rig.feed([9, -131_072, 131_008, 10**6])
    pairs = [(high & 0x7F) << 7 | low for high, low in zip(rig.sent[::2], rig.sent[1::2], strict=True)]
    assert [byte >> 7 for byte in rig.sent] == [1, 0] * 4
    assert [words.id_in(word) for word in pairs] == [1, 0, 0, 0]
    assert [rig.layout.code.counts(words.code_in(word)) for word in pairs[1:]] == [-131_072, 131_008, 131_008]
    assert words.id_word(2047) < words.FIRST_PULSE < words.pulse_word(-510) < words.pulse_word(511) < 1 << 14


def test_the_sine_and_the_sequence_are_what_they_claim():
    ticks = np.arange(6000)
    sine = [coil_level(messages.SINE, 10_000, 1370, 60, int(tick)) for tick in ticks]
    assert np.abs(sine - 10_000 * np.sin(2 * np.pi * 1.37 * ticks / 60)).max() < 3
    bits = np.array([coil_level(messages.SEQUENCE, 1, 6, 60, 6 * bit) for bit in range(127)])
    assert [int(bits @ np.roll(bits, lag)) for lag in range(127)] == [127] + [-1] * 126


def test_ten_minutes_of_quiet_ground_come_back_from_memory_and_what_is_older_is_gone():
    rig = Rig(duplex=True, counter=COUNTER_MODULUS - 60_000)
    rig.feed(noise(1500, 30))
    first = (rig.station.sampler.counter - 600 * 60) % COUNTER_MODULUS
    wanted = [(7, COUNTER_MODULUS - 60_000, 100), (6, 0, 50), (7, first, 600)]
    rig.hear(on_the_line(wire.REQUEST, body=encode_rows(messages.RANGE_FIELDS, wanted)))
    rig.wait(30)
    assert [tuple(rows(frame.body, messages.RANGE_FIELDS)[0]) for frame in rig.of_kind(wire.GONE)] == wanted[:2]
    assert {(first + n) % COUNTER_MODULUS for n in range(600)} <= set(ticks_of(rig, data_frames(rig, late=True)))


def test_a_card_that_fails_raises_its_alarm_and_costs_no_live_sample(tmp_path):
    rig = Rig(card=True, card_folder=str(tmp_path / "missing"))
    rig.wait(10)
    assert (
        dict(rows(rig.of_kind(wire.HEALTH)[0].body, messages.HEALTH_FIELDS))[messages.ALARM_WORD] == messages.ALARM_CARD
    )
    (tmp_path / "missing").mkdir()
    rig.wait(120)
    assert dict(rows(rig.of_kind(wire.HEALTH)[-1].body, messages.HEALTH_FIELDS))[messages.ALARM_WORD] == 0
    assert len(ticks_of(rig, data_frames(rig))) >= 128 * 60
    assert len(list((tmp_path / "missing").iterdir())) == 1


class TestCommands:
    PULSE = (messages.CALIBRATE, messages.PULSE, 10_000, 0, 240)

    @pytest.fixture
    def rig(self):
        rig = Rig(duplex=True)
        rig.wait(2)
        return rig

    def test_one_is_obeyed_once_and_acknowledged_each_time(self, rig):
        line = command(rig, 1, *self.PULSE)
        for _ in range(3):
            rig.hear(line)
            rig.wait(8)
        assert np.count_nonzero(rig.levels) == 240
        assert [rows(f.body, messages.ACKNOWLEDGE_FIELDS) for f in rig.of_kind(wire.ACKNOWLEDGE)] == [[[1, 0]]] * 3

    @pytest.mark.parametrize("wrong", [{"key": bytes(32)}, {"boot": 6}, {"nonce": 98}])
    def test_one_signed_for_another_key_or_start_up_is_refused(self, rig, wrong):
        rig.hear(command(rig, 1, *self.PULSE, **wrong))
        rig.wait(8)
        assert not any(rig.levels) and not rig.of_kind(wire.ACKNOWLEDGE)

    def test_one_that_was_held_back_or_overtaken_is_refused(self, rig):
        overtaken, held_back = command(rig, 1, *self.PULSE), command(rig, 3, *self.PULSE)
        rig.hear(command(rig, 2, messages.IDENTIFY) + overtaken)
        rig.wait(125)
        rig.hear(held_back)
        rig.wait(8)
        assert not any(rig.levels)

    def test_a_recorded_one_is_refused_after_a_restart_even_with_the_same_boot_number(self, rig):
        line = command(rig, 1, *self.PULSE)
        restarted = Rig(duplex=True, nonce=100)
        restarted.wait(2)
        restarted.hear(line)
        restarted.wait(8)
        assert not any(restarted.levels)

    def test_well_framed_noise_fires_nothing_and_stops_nothing(self, rig):
        random = Random(0)
        for _ in range(3000):
            body = random.randbytes(random.choice([0, 10, 32, random.randrange(100)]))
            rig.hear(
                on_the_line(random.randrange(64), 1, 7, rig.station.latest_counter(), body)
                + random.randbytes(3)
                + b"\0"
            )
            rig.feed([0] * 3)
        assert not any(rig.levels) and rig.station.sampler.running
        assert len(ticks_of(rig, data_frames(rig))) > 9000 - 240

    def test_the_signature_is_standard_hmac(self, rig):
        frame = sign(KEY, SimpleNamespace(node_id=1, number=7, counter=5), 99, [1, messages.IDENTIFY])
        signed = bytes([0x5B, 0, 0x10, 7]) + frame.body[:20] + (5).to_bytes(4) + (99).to_bytes(4)
        assert frame.body[20:] == hmac.digest(KEY, signed, "sha256")[:12]

    def test_a_reboot_waits_until_its_answer_and_every_sample_have_gone(self, rig):
        rig.wait(0.5)
        rig.hear(command(rig, 1, messages.REBOOT))
        rig.wait(3)
        assert rig.station.wants_reset and rig.of_kind(wire.ACKNOWLEDGE)
        assert len(ticks_of(rig, data_frames(rig))) == 150

    @pytest.mark.parametrize("order", [(messages.CALIBRATE, 2, 10_000, 20_000, 60), (messages.SET_GAIN, 4)])
    def test_an_impossible_one_is_answered_so(self, rig, order):
        rig.hear(command(rig, 1, *order))
        rig.wait(3)
        assert rows(rig.of_kind(wire.ACKNOWLEDGE)[0].body, messages.ACKNOWLEDGE_FIELDS) == [[1, messages.BAD_ARGUMENT]]


@pytest.mark.parametrize("keys", [{}, {"duplex": True}, {"profile": "sro"}])
def test_health_reports_keep_to_their_minute_however_late_each_one_is(keys):
    rig = Rig(**keys)
    chance = np.random.default_rng(3)
    rig.feed(chance.integers(-100_000, 100_000, 1000 * rig.layout.rate))  # a full line, so that reports must wait
    rig.station.health.asked = True
    rig.wait(300)
    lateness = [frame.counter / rig.layout.rate - 5 for frame in rig.of_kind(wire.HEALTH)]
    assert 995 <= lateness.pop(17) < 1000
    assert len(lateness) == 22 and all(-0.1 < late - 60 * minute < 5 for minute, late in enumerate(lateness))
    assert lateness[-1] - 60 * 21 < 1
