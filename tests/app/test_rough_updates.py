"""Updates with a backlog, a speed that the radio cannot carry, a cancel or a host that dies, at random moments."""

from random import Random

import numpy as np
import pytest

from app.updating import MOST_BAUD, RATE, RESTART_S, START_NS, World
from networks import records, soak
from seisline.data.sds import read_day_file
from seisline.utc import SECOND
from seisline_fw.shell.no_converter import RETRY_S
from seisline_fw.wire.messages import ALARM_CONVERTER, RESET_CAUSES


def lost_s(world):
    world.board.stop(world.now)
    world.stop_host()
    return (world.ticks - len(world.delivered)) / RATE


@pytest.mark.parametrize("seed", [0, 1, 2, *map(soak, range(3, 200))])
def test_an_update_loses_at_most_20_s_and_the_node_is_heard_again(seed, tmp_path):
    random = Random(seed)
    card, baud = random.random() < 0.5, random.choice([1200, 1200, 2400, 19_200])
    world = World(tmp_path, card=card, baud=1200)
    world.run(15)
    world.is_cut = True
    world.run(random.choice([0, random.uniform(0, 400)]))
    world.is_cut = False
    # With no card, a trial that nobody hears is lost, so this one is the shortest. The default is tested below.
    world.update(10, card=card, baud=baud, calibration_time="07:00")
    for _ in range(random.randint(0, 2)):
        world.run(random.uniform(0, 25))
        if random.random() < 0.4:
            world.files.withdraw()
        if random.random() < 0.7:
            world.stop_host()
            world.run(random.uniform(0, 20))
            world.start_host()
    world.run(200)
    assert world.now - world.last_heard < 3 and world.host.baud == world.board.config["baud"] <= MOST_BAUD
    assert bool(world.host.speeds.faults()) == (world.host.baud != world.host.filed.stations["A"].link.baud)
    lost = lost_s(world)
    print(f"lost {lost:.1f} s in {world.board.boot - 1} restarts")
    assert lost <= 20


@pytest.mark.parametrize("card", [True, False])
def test_a_trial_that_nobody_hears_is_short_and_a_card_keeps_its_samples(card, tmp_path):
    world = World(tmp_path, card=card, baud=1200)
    world.run(15)
    world.update(0, card=card, baud=2 * MOST_BAUD)
    world.run(150)
    assert "went back" in world.files.progress(world.plan).failure and world.now - world.last_heard < 3
    assert lost_s(world) == pytest.approx(2 * RESTART_S + (0 if card else 30), abs=2)
    kept = sum(len(each.series()) for path in world.out.glob("aside/untimed-*/*") for each in read_day_file(path))
    assert kept / RATE == pytest.approx(30 if card else 0, abs=1)


@pytest.mark.parametrize("seed", [0, *map(soak, range(1, 100))])
def test_that_short_trial_is_enough_on_a_link_that_loses_a_frame_in_twenty(seed, tmp_path):
    world, random = World(tmp_path, baud=1200), Random(seed)
    world.is_lost = lambda: random.random() < 0.05
    world.run(15)
    world.update(0, baud=2400)
    world.run(150)
    assert world.files.progress(world.plan).done == ["A"]


def test_a_station_learns_of_its_packet_radio_by_an_update_over_the_dithered_link(tmp_path):
    world = World(tmp_path, baud=9600)
    world.run(15)
    world.update(0, baud=9600, radio="sik")
    world.run(60)
    assert world.files.progress(world.plan).done == ["A"] and world.board.config["dither_us"] > 100_000
    assert lost_s(world) <= 2 * RESTART_S


@pytest.mark.parametrize("card", [True, False])
def test_a_long_backlog_neither_stops_the_samples_nor_is_lost(card, tmp_path):
    world = World(tmp_path, card=card, baud=600)
    world.run(15)
    world.is_cut = True
    world.run(200)
    world.is_cut = False
    world.run(5)
    world.update(60, card=card, baud=600, calibration_time="07:00")
    world.run(400)
    assert world.files.progress(world.plan).done == ["A"] and lost_s(world) < 10


@pytest.mark.parametrize("sampled_s", [0, 20])
@pytest.mark.parametrize("keys", [{}, {"card": True, "elastic": True, "clock": "gnss"}])
def test_a_station_with_a_dead_converter_is_heard_and_takes_an_update(sampled_s, keys, tmp_path):
    world = World(tmp_path, **keys)
    world.board.cause = RESET_CAUSES.index("watchdog")  # so it has been tried again once
    world.run(sampled_s)
    world.board.dead_boot = 1
    world.run(RETRY_S - 5)  # the update puts off the restart that is about to come
    receiver = world.host.receiver
    assert receiver.boots.counts["A"].health["alarm_word"] == ALARM_CONVERTER and world.now - world.last_heard < 6
    world.update(0, calibration_time="07:00", **keys)
    world.run(60)
    assert world.files.progress(world.plan).done == ["A"] and world.board.boot == 2
    lost_s(world)
    times = np.concatenate([part.times for part in records(world.out, "A")])
    before = (times[times < START_NS + 1100 * SECOND] - START_NS) / SECOND
    assert before == pytest.approx(1000 + np.arange(sampled_s * RATE) / RATE, abs=0.06) and len(times) > len(before)
