"""A station's updater on a desk, with a folder for its flash."""

import hmac
import json
from random import Random
from types import SimpleNamespace

import pytest

from firmware.rig import KEY, Converter, Rig
from networks import direct, on_the_line
from seisline.field.boards import bench_board
from seisline.field.build import ABOUT, build_release, write_build
from seisline.field.package import make_package
from seisline.receive.downlink.orders import sign
from seisline.settings.load import parse_network
from seisline_fw.outstation.sampler import Sampler
from seisline_fw.update import loader
from seisline_fw.update.releases import prepare_updates
from seisline_fw.wire import frame as wire
from seisline_fw.wire import messages
from seisline_fw.wire.layouts import LAYOUTS
from seisline_fw.wire.signature import package_signature


def release(**about):
    network = parse_network(direct(duplex=True))
    files = build_release(network, network.stations["A"], bench_board(network.stations["A"]), KEY)
    return files | {ABOUT: json.dumps(json.loads(files[ABOUT]) | about).encode()}


def package(may_be_older=False, held=None, **about):
    return make_package(release(**about), held, nonce=None, may_be_older=may_be_older).content


class Desk(Rig):
    def __init__(self, folder, boot=7, **keys):
        write_build(release(), folder)
        self.release = f"{folder}/{loader.choose(f'{folder}/', True)}"
        super().__init__(boot=boot, duplex=True, prepare=lambda *given: prepare_updates(self.release, *given), **keys)
        self.boot, self.sequence, self.heard = boot, 0, []
        self.wait(1)

    def send(self, line):
        self.heard.append(line)
        self.hear(line)
        if updater := self.start.updater:
            while updater._job:
                updater.work(self.now_us)
            updater.work(self.now_us)

    def order(self, *row, key=KEY):
        self.sequence += 1
        contact = SimpleNamespace(node_id=1, number=self.boot, counter=self.station.latest_counter())
        self.send(on_the_line(*sign(key, contact, 99, [self.sequence, *row])))
        self.wait(3)

    def update(self, content, key=KEY, forged=None):
        """Returns the state and the text of its last report."""
        signature = package_signature(hmac.digest(KEY, content, "sha256"))
        self.order(messages.OFFER, len(content), *signature, key=key)
        for at in range(0, len(content), 128):
            self.send(
                on_the_line(
                    wire.PIECE, 1, 0, signature[0], (at // 128).to_bytes(2) + (forged or content)[at : at + 128]
                )
            )
        self.order(messages.DESCRIBE)
        self.order(messages.DESCRIBE)
        report = self.of_kind(wire.PROGRESS)[-1].body
        self.order(messages.TRY, signature[0], 60, key=key)
        return report[0], report[26:-8].decode()


@pytest.mark.parametrize(
    ("content", "forged", "cause"),
    [
        (package(), package(source=1)[: len(package())].ljust(len(package())), "signature is wrong"),
        (package(firmware=[1, 9, 9]), None, "older"),
        (package(board="pico_24bit"), None, "for the board pico_24bit"),
        (package(code=5), None, "other firmware"),
        (package(version=2), None, "version 2"),
    ],
    ids=["forged", "older", "wrong board", "wrong base", "a later format"],
)
def test_a_bad_package_is_refused_with_its_cause(tmp_path, content, forged, cause):
    desk = Desk(tmp_path)
    state, text = desk.update(content, forged=forged)
    assert state == messages.REFUSED and cause in text
    assert loader.releases(f"{tmp_path}/") == ["seisline-0"] and desk.station.sampler.running


def test_older_firmware_is_taken_when_that_is_signed_for(tmp_path):
    desk = Desk(tmp_path)
    assert desk.update(package(firmware=[1, 9, 9], may_be_older=True))[0] == messages.READY
    assert desk.station.wants_reset and loader.releases(f"{tmp_path}/")[-1] == "seisline-1"


def test_a_file_that_has_decayed_on_the_board_is_not_copied_into_a_new_release(tmp_path):
    desk = Desk(tmp_path)
    (tmp_path / "seisline-0/seisline_fw/node.py").write_text("#")
    held = [line[:8] for line in release()["manifest"].decode().splitlines()]
    assert desk.update(package(held=held)) == (messages.REFUSED, "bench seisline_fw/node.py is damaged")


def test_the_updater_is_not_loaded_from_within_the_cards_work(tmp_path):
    desk = Desk(tmp_path / "flash", card=True, card_folder=str(tmp_path))
    desk.station.card.working = True
    desk.order(messages.DESCRIBE)
    assert desk.start.updater is None and not desk.station.card.working
    desk.order(messages.DESCRIBE)
    assert [frame.body[-1] for frame in desk.of_kind(wire.ACKNOWLEDGE)] == [messages.BUSY, messages.DONE]


def test_orders_with_another_key_or_from_a_recording_do_nothing(tmp_path):
    desk = Desk(tmp_path / "a")
    assert desk.update(package(), key=bytes(32))[0] == messages.IDLE
    assert desk.update(package())[0] == messages.READY
    again = Desk(tmp_path / "b", boot=8)
    for line in desk.heard:
        again.send(line)
    again.wait(3)
    assert not again.of_kind(wire.PROGRESS) and [path.name for path in (tmp_path / "b").glob("seisline-*")] == [
        "seisline-0"
    ]


@pytest.mark.parametrize("layout", [LAYOUTS[1], LAYOUTS[4], LAYOUTS[11]], ids=lambda layout: layout.profile)
def test_while_the_flash_stops_the_interrupts_ticks_are_lost_and_none_is_shifted(layout):
    random, converter = Random(1), Converter(0)
    sampler, step_us = Sampler(converter, layout, 0), 1e6 / layout.rate / layout.phases
    sampler.drops_late = True
    interrupt, stalls = 0, 0
    while interrupt < 500 * layout.phases:
        now_us = interrupt * step_us + random.uniform(0, 100)
        if interrupt > 5 and random.random() < 0.05:  # one interrupt stays pending, and comes when the write ends
            now_us, stalls = now_us + random.choice([300, 900, 3000, 45_000, random.uniform(0, 400_000)]), stalls + 1
        converter.value = now_us / 1000 % 2000
        sampler.interrupt(int(now_us))
        interrupt = int(now_us / step_us) + 1
    ring = sampler.ring
    assert stalls > 5 and sampler.counter == ring.written + sampler.lost > ring.written > 100
    for slot in range(ring.written):
        for channel in range(layout.fast):
            due_ms = (ring.counters[slot] + channel / layout.phases) * 1000 / layout.rate
            assert abs((ring.codes[channel][slot] - due_ms + 1000) % 2000 - 1000) < 1.7


@pytest.mark.parametrize(("lates_us", "lost"), [([400, 800], 1), ([-700] * 70, 61), ([700] * 70, 61)])
def test_late_ticks_or_a_timer_that_moves_a_little_shift_no_later_sample(lates_us, lost):
    converter = Converter(0)
    sampler = Sampler(converter, LAYOUTS[1], 0)
    sampler.drops_late = True
    has_moved = len(lates_us) > 2
    for tick, late_us in enumerate([0] * 5 + lates_us + [lates_us[-1] * has_moved] * 80):
        converter.value = tick
        sampler.interrupt(tick * 1_000_000 // 60 + late_us)
    ring = sampler.ring
    assert list(ring.counters[: ring.written]) == list(ring.codes[0][: ring.written]) and sampler.lost <= lost


@pytest.mark.parametrize("late_us", [450, 9000, 16_000])
def test_a_late_tick_at_the_end_of_an_update_leaves_later_ticks_punctual(late_us):
    converter = Converter(0)
    sampler = Sampler(converter, LAYOUTS[1], 0)
    for tick in range(60):
        converter.value, sampler.drops_late = tick, tick <= 5
        sampler.interrupt(tick * 1_000_000 // 60 + (late_us if tick == 5 else tick % 2 * 100))
    ring = sampler.ring
    assert list(ring.counters[: ring.written]) == list(ring.codes[0][: ring.written])
    assert (sampler.late, sampler.lost) == (0, late_us > 500)
