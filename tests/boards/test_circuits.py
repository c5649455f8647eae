"""Each front end in ngspice, against its StationXML, and with the firmware's filter behind it."""

import io
import os
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import obspy
import pytest
from circuits import figures, spice
from circuits.front_ends import FRONT_ENDS
from circuits.sheet import Sheet
from micropython.filtering import decimate
from scipy import signal

from seisline.field.boards import load_board
from seisline.instrument.stationxml import station_xml
from seisline.settings.load import load_network
from seisline.settings.warnings import warnings_of

# Each chip's modulator rate, its sinc's order and length, and the length of the mean after it: from the data sheets.
CHIPS = {"pico_24bit": (1_638_400, 3, 1024, 1), "pico_modules": (1_920_000, 5, 64, 15)}


def netlist(board):
    if not shutil.which("ngspice"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs ngspice")
    return (load_board(board).folder / "front-end.cir").read_text()


def network(board):
    return load_network(load_board(board).folder / "network.toml")


def errors(ratio):
    return np.abs(np.abs(ratio) - 1).max(), np.abs(np.angle(ratio, deg=True)).max()


@pytest.mark.parametrize("board", FRONT_ENDS)
def test_the_committed_netlist_and_picture_are_those_of_the_source(board):
    folder = load_board(board).folder
    assert (folder / "front-end.cir").read_text() == spice.netlist_of(FRONT_ENDS[board])
    words = " ".join(" ".join(ElementTree.parse(folder / "front-end.svg").getroot().itertext()).split())
    for part in FRONT_ENDS[board].draw().parts:
        assert f"{part.name} {part.value.replace('Meg', 'M')}" in words
    assert warnings_of(network(board)) == []


def test_a_drawing_with_a_loose_end_or_a_short_gives_no_netlist():
    sheet = Sheet("bad")
    sheet.resistor("1k", (0, 0), (3, 0))
    sheet.tag((0, 0), "A")
    with pytest.raises(ValueError, match=r"nothing joins \[\(3, 0\)\]"):
        sheet.netlist()
    sheet.tag((3, 0), "B")
    assert sheet.netlist() == ["R1 A B 1k"]
    sheet.wire((0, 0), (3, 0))
    with pytest.raises(ValueError, match="B is shorted to A"):
        sheet.netlist()


@pytest.mark.parametrize(("board", "top_hz"), [("pico_12bit", 24), ("pico_24bit", 40), ("pico_modules", 40)])
def test_the_circuit_agrees_with_its_station_xml(board, top_hz):
    frequencies, simulated = spice.response(netlist(board), 0.1, top_hz)
    stated = obspy.read_inventory(io.BytesIO(station_xml(network(board))))[0][0][0].response
    # Stage 3 turns volts into counts. The digital filters after it are no part of the circuit.
    gain, degrees = errors(simulated / stated.get_evalresp_response_for_frequencies(frequencies, "VEL", 1, 3))
    print(f"{board}: {gain:.2%}, {degrees:.2f} degrees")
    assert gain < 0.01 and degrees < 2


def test_a_current_in_the_geophone_s_bridge_acts_as_the_ground_would():
    equipment = figures.equipment_of("pico_modules")
    frequencies, each_volt = spice.response(netlist("pico_modules"), 0.5, 25, "VGP15")
    acceleration = equipment.coil_current_ma / 1000 * equipment.sensor.motor_constant / equipment.sensor.mass_kg
    ground = spice.response(netlist("pico_modules"), 0.5, 25)[1] / (2j * np.pi * frequencies)
    gain, degrees = errors(3.3 * each_volt / (acceleration * ground))
    assert gain < 0.01 and degrees < 2


def test_the_12_bit_converter_s_filters_keep_folded_noise_under_a_count():
    whole = netlist("pico_12bit")
    bare, removed = re.subn(r"(?m)^C\d+ \w+ (BIAS 220n|0 4\.7n)\n", "", whole)
    print(f"{figures.folded_counts(whole, 60):.2f} counts, and {figures.folded_counts(bare, 60):.2f} without them")
    assert removed == 2 and figures.folded_counts(whole, 60) < 0.7 < 2 < figures.folded_counts(bare, 60)


def test_on_usb_alone_every_chip_has_its_supply_and_the_pga_rests_clear_of_its_crossover():
    analogue, digital, bias, test = spice.steady_volts(netlist("pico_12bit"), "V4", "V3", "BIAS", "TEST")
    assert (digital, bias, test - bias) == pytest.approx((3, 1.5, 0.0197), rel=0.01)
    assert bias + 1.4 / 2 < analogue - 1.5  # the largest input at any gain above 1
    assert spice.steady_volts(netlist("pico_24bit"), "AVDD", "BIAS") == pytest.approx([3.3, 1.3], rel=0.01)


def through_the_chip(board, hertz):
    """The gain of the converter's own filter, from its impulse response."""
    modulator_hz, order, length, mean = CHIPS[board]
    sinc = signal.freqz(np.ones(length) / length, worN=hertz, fs=modulator_hz)[1] ** order
    return np.abs(sinc * signal.freqz(np.ones(mean) / mean, worN=hertz, fs=modulator_hz / length)[1])


@pytest.mark.parametrize("board", CHIPS)
def test_every_tone_from_0_6_of_the_rate_to_twice_the_converter_s_is_80_db_down(board, tmp_path):
    equipment = figures.equipment_of(board)
    rate, factor = equipment.rate, equipment.decimation.factor
    converter_hz = rate * factor
    frequencies, circuit = spice.response(netlist(board), 1, 3 * converter_hz)

    def before_the_firmware(hertz):
        analogue = np.exp(np.interp(np.log(hertz), np.log(frequencies), np.log(np.abs(circuit))))
        return analogue / equipment.sensitivity * through_the_chip(board, hertz)

    # The firmware's own impulse response, one phase of it to each run, gives its gain at every frequency.
    size, runs = 8e6, [np.zeros((70 * factor, 3)) for _ in range(factor)]
    for phase, values in enumerate(runs):
        values[40 * factor - phase] = size
    taps = np.array([ticks[:, 2] for ticks in decimate(tmp_path, factor, runs)]).T.ravel() / size
    hertz = np.arange(0.6 * rate, 2 * converter_hz + 0.01, 0.1)
    chain = before_the_firmware(hertz) * np.abs(signal.freqz(taps, worN=hertz, fs=converter_hz)[1])
    print(f"{board}: {20 * np.log10(chain.max()):.1f} dB, at {hertz[chain.argmax()]:.1f} Hz")
    assert taps.sum() == pytest.approx(1, abs=1e-4) and chain.max() < 1e-4

    # Then real tones of nearly full scale: one in the band, mains, and the worst.
    tones = np.array([10.3, 60.0, hertz[chain.argmax()]])
    times = np.arange(400 * factor)[:, None] / converter_hz
    (ticks,) = decimate(tmp_path, factor, [size * before_the_firmware(tones) * np.sin(2 * np.pi * tones * times)])
    gains = np.abs(ticks[:, 2:]).max(axis=0) / size
    assert 0.95 < gains[0] < 1.05 and gains[1:].max() < 1e-4
    assert gains[2] == pytest.approx(chain.max(), rel=0.05, abs=1 / size)
