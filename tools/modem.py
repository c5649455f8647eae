"""A line's bytes through minimodem's Bell 202, with noise in the band of a telephone line."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from seisline.recorder.capture import Arrival, CaptureReader, CaptureWriter, Entry, capture_files

_RATE = 48_000
_BAND_HZ = (300, 3400)
_BLOCK = 1 << 20  # samples of noise at a time


def through_modem(data: bytes, snr_db: float, seed: int = 0) -> bytes:
    """The ratio is that of the signal's power to the noise's, all of which is in the band."""
    random = np.random.default_rng(seed)
    frequencies = np.fft.rfftfreq(_BLOCK, 1 / _RATE)
    in_band = (frequencies >= _BAND_HZ[0]) & (frequencies <= _BAND_HZ[1])
    with tempfile.TemporaryDirectory() as folder:
        clean, noisy = Path(folder, "clean.wav"), Path(folder, "noisy.wav")
        subprocess.run(["minimodem", "--tx", "-R", str(_RATE), "-f", clean, "1200"], input=data, check=True)
        with soundfile.SoundFile(noisy, "w", _RATE, 1, "PCM_16") as out:
            for signal in soundfile.blocks(clean, _BLOCK):
                noise = np.fft.irfft(np.fft.rfft(random.normal(size=_BLOCK)) * in_band)
                out.write(0.2 * (signal + noise[: len(signal)] * signal.std() / noise.std() / 10 ** (snr_db / 20)))
        return subprocess.run(["minimodem", "--rx", "-q", "-f", noisy, "1200"], capture_output=True, check=True).stdout


def capture_through_modem(clean: Path, noisy: Path, snr_db: float, seed: int = 0) -> float:
    """Copy a capture of one line. Returns the share of its frames that came through.

    The modem keeps no time, so each frame that survives keeps its own, and takes the damaged bytes before it along.
    """
    entries: list[Entry] = [entry for path in capture_files(clean) for entry in CaptureReader(path)]
    arrivals = [entry for entry in entries if isinstance(entry, Arrival)]
    heard = through_modem(b"".join(arrival.data for arrival in arrivals), snr_db, seed)
    copied: list[Entry] = []
    at = survived = 0
    for entry in entries:
        if not isinstance(entry, Arrival):
            copied.append(entry)
        elif (found := heard.find(frame := entry.data.lstrip(b"\0"), at, at + 20_000)) >= 0:
            survived += found == 0 or heard[found - 1] == 0
            copied.append(entry._replace(data=heard[at : found + len(frame)]))
            at = found + len(frame)
    writer = CaptureWriter(noisy)
    writer.write(copied)
    writer.close()
    return survived / len(arrivals)
