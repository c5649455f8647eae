"""The real `run` process with triggers and a SeedLink client, on pseudo-terminals paced at 9600 baud (Linux only).

Eight stations are simulated beforehand. Every line repeats their trunk, with other IDs and at another moment.
Memory grows for an hour while the clock fits fill. RUN_SECONDS sets the length of the run.
"""

import json
import os
import pty
import signal
import socket
import subprocess
import sys
import threading
import time
import tty
from pathlib import Path

import numpy as np
from tools.benchmarks.common import arrivals, background, simulated, trunks

from seisline.data.series import Counts
from seisline.frames import unstuff
from seisline.recorder.clock import steady_ns
from seisline.utc import SECOND
from seisline_fw.wire import frame as wire
from seisline_fw.wire import messages, stuffing
from seisline_fw.wire.crc import crc_into

SECONDS = int(os.environ.get("RUN_SECONDS", 900))
WARM_S = 180  # until the first samples are archived
STEP_S = 0.016  # as a USB adapter hands bytes over


def readdressed(frame: bytes, shift: int) -> bytes:
    changed = bytearray(frame)
    places = [] if wire.is_of_concentrator(wire.type_of(frame)) else [1]
    if wire.type_of(frame) == wire.OF_CONCENTRATOR | wire.TIMING:
        timestamps = range(wire.BODY, len(frame) - wire.TAIL, messages.size_of(messages.TIMESTAMP_FIELDS))
        places = [at + 1 for at in timestamps if not frame[at] & messages.STAMPED_CONCENTRATOR]
    for at in places:
        wire.put(changed, at, 3, wire.get(changed, at, 3) + (shift << 12))
    crc_into(changed, len(changed) - 4, changed, len(changed) - 4)
    line = bytearray(stuffing.MOST_LINE_BYTES)
    return bytes(line[: stuffing.finish(line, stuffing.stuff(changed, len(changed), line, stuffing.begin(0)))])


def traffic(frames: list[tuple[float, bytes]], line: int, seconds: int) -> tuple[bytes, np.ndarray]:
    """A line's bytes, and how many of them are due by each step."""
    packets = [readdressed(frame, 8 * line) for _, frame in frames]
    times = np.concatenate(
        [end - np.arange(len(packet))[::-1] / 960 for (end, _), packet in zip(frames, packets, strict=True)]
    )
    return b"".join(packets), times.searchsorted(np.arange(0, seconds, STEP_S) - line * 0.137 % 1)


def processes(pid: int) -> list[int]:
    children = (int(each) for path in Path(f"/proc/{pid}/task").glob("*/children") for each in path.read_text().split())
    return [pid, *(each for child in children for each in processes(child))]


def megabytes(pid: int) -> float:
    """Memory that processes share is divided among them."""
    return int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("\nPss:")[1].split()[0]) * 1024 / 1e6


def usage(pid: int) -> tuple[float, float]:
    """Processor seconds and memory, with all its processes."""
    stats = (Path(f"/proc/{each}/stat").read_text().rsplit(")", 1)[1].split() for each in processes(pid))
    ticks = sum(int(field) for fields in stats for field in fields[11:15])
    return ticks / os.sysconf("SC_CLK_TCK"), sum(map(megabytes, processes(pid)))


def listen(port: int, heard: list[int]) -> None:
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(b"STATION * XX\r\nDATA\r\nEND\r\n")
        while data := connection.recv(1 << 16):
            heard[0] += len(data)


def cost(
    folder: Path,
    frames: list[tuple[float, bytes]],
    lines: int,
    seconds: int,
    *flags: str,
    settings: str = "",
) -> None:
    folder.mkdir()
    feeds = [traffic(frames, line, seconds) for line in range(lines)]
    ends = [pty.openpty() for _ in range(lines)]
    for line, (_, far) in enumerate(ends):
        tty.setraw(far)
        (folder / f"tty{line}").symlink_to(os.ttyname(far))
    (folder / "network.toml").write_text(trunks(8 * lines, str(folder / "tty")) + settings)
    command = [sys.executable, "-m", "seisline", "run", folder / "network.toml", "--out", folder, "--seedlink", "0"]
    with subprocess.Popen([*command, *flags], stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr
        port, heard, has_started = 0, [0], False
        while not (port and has_started):
            said = process.stderr.readline()
            port = int(said.rsplit(":", 1)[1]) if "SeedLink" in said else port
            has_started = has_started or "receiver started" in said
        threading.Thread(target=listen, args=(port, heard), daemon=True).start()
        time.sleep(2)
        began, steady_at_start, marks = time.monotonic(), steady_ns() / SECOND, []
        for step in range(1, len(feeds[0][1])):
            time.sleep(max(began + step * STEP_S - time.monotonic(), 0))
            for (near, _), (data, due) in zip(ends, feeds, strict=True):
                if due[step] > due[step - 1]:
                    os.write(near, data[due[step - 1] : due[step]])
            if step * STEP_S >= WARM_S + 60 * len(marks) - 1:
                marks.append((time.monotonic(), *usage(process.pid)))
        print("  MB of each process:", *(f"{megabytes(each):.0f}" for each in processes(process.pid)))
        process.send_signal(signal.SIGTERM)
        process.communicate()
    stations = json.loads((folder / "summary.json").read_text())["stations"].values()
    samples, gaps = (sum(each[key] for each in stations) for key in ("samples_received", "gaps"))
    memory = " ".join(f"{mark[2]:.0f}" for mark in marks)
    share = (marks[-1][1] - marks[0][1]) / (marks[-1][0] - marks[0][0])
    print(
        f"{8 * lines} stations: {share:.1%} of a core; MB each minute: {memory}; "
        f"{samples:,} samples, {gaps} gaps, "
        f"{heard[0] // 520:,} records by SeedLink",
        flush=True,
    )
    stamps = [each.steady_ns / SECOND for each in arrivals(folder) if each.line == "l0" and each.data.endswith(b"\0")]
    late_ms = 1000 * (np.array(stamps) - steady_at_start - [end for end, _ in frames[: len(stamps)]])
    least, median = np.percentile(late_ms, [1, 50])
    print(f"  frames are stamped late by {least:.2f} ms (the fastest 1 %) and {median:.2f} ms (median)")
    for pair in ends:
        for end in pair:
            os.close(end)


def trunk_frames(folder: Path, seconds: int, signals: list[Counts] | None = None) -> list[tuple[float, bytes]]:
    simulation, _ = simulated(folder, trunks(8), signals or background(quiet=True), duration_s=seconds)
    return [
        (arrival.steady_ns / SECOND - simulation.STEADY_AT_START_S, frame)
        for arrival in arrivals(folder / "out")
        if (frame := unstuff(arrival.data.strip(b"\0")))
    ]


def measure(folder: Path) -> None:
    cost(folder / "run", trunk_frames(folder, SECONDS), 63, SECONDS)
