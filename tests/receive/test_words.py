import numpy as np
import pytest

from networks import direct, noise, placed, run, two_levels
from seisline.receive.lines.words import WordLine
from seisline.settings.load import parse_network
from seisline.sim.scenario import Outage
from seisline_fw.wire.words import id_word, put_word, sample_word


def test_noise_during_an_outage_does_not_rename_the_station():
    line = WordLine(parse_network(direct(format="words")).stations["A"])

    def send(at, words):
        frames, pair = [], bytearray(2)
        for index, word in enumerate(words):
            put_word(pair, 0, word)
            frames += line.feed(bytes(pair), at + index / 60)
        return frames

    send(100, [id_word(1)] + [sample_word(0)] * 600)
    random = np.random.default_rng(0)
    for second in range(120, 320):  # a radio's squelch opens now and then
        line.feed(random.bytes(4), second)
    assert {frame.node for frame in send(400, [sample_word(0)] * 600)[1:]} == {1}


@pytest.mark.parametrize("text", [direct(format="words"), two_levels("A", format="words")], ids=["direct", "behind"])
def test_a_fade_of_a_tenth_of_a_second_mistimes_only_the_samples_near_it(tmp_path, text):
    truth = noise(500, 30)
    result = run(tmp_path, text, {"A": truth}, outages=[Outage("A", 200, 0.1)])
    samples = placed(result.out, len(truth) + 60)[: len(truth)]
    assert np.count_nonzero(samples != truth) < 30 * 60
