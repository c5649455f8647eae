"""`seisline sniff`."""

import contextlib
import time
from collections import deque
from typing import Any

import click

from seisline.cli.shared.options import Number, baud_option, example, json_option
from seisline.cli.shared.output import print_json
from seisline.field.description import describe
from seisline.field.diagnosis import diagnose
from seisline.field.ports import open_port, read_waiting
from seisline.frames import FrameLine

_KEPT_BYTES = 65_536
_KEPT_FRAMES = 10_000
_HINT_S = 5.0


@click.command(epilog=example("sniff /dev/ttyUSB0 --baud 1200"))
@click.argument("port")
@baud_option
@click.option("--duration", type=Number(0.1, 86_400), metavar="S", help="Default: until Ctrl-C, or 10 with --json.")
@json_option
def command(port: str, baud: int, duration: float | None, as_json: bool) -> None:
    """Show the frames on a line as they come, and name the likely cause of anything else. It sends nothing.

    PORT is a device or any pyserial URL.
    """
    duration = duration or (10.0 if as_json else float("inf"))
    line = FrameLine(baud)
    frames: deque[dict[str, Any]] = deque(maxlen=_KEPT_FRAMES)
    kept = since_frame = b""
    byte_count = frame_count = 0
    hint_at = _HINT_S
    with open_port(port, baud) as opened, contextlib.suppress(KeyboardInterrupt):
        began = time.monotonic()
        while (now := time.monotonic() - began) < duration:
            data = read_waiting(opened)
            byte_count += len(data)
            kept, since_frame = (kept + data)[-_KEPT_BYTES:], (since_frame + data)[-_KEPT_BYTES:]
            for frame in line.feed(data, now):
                frames.append({"time_s": round(now, 2), **describe(frame)})
                frame_count += 1
                hint_at, since_frame = now + _HINT_S, b""
                if not as_json:
                    click.echo(_row(frames[-1]))
            if now >= hint_at and not as_json:
                click.echo(f"{now:8.2f}  {diagnose(since_frame, baud).message}")
                hint_at, since_frame = now + _HINT_S, b""
            time.sleep(0.02)
    diagnosis = diagnose(kept, baud)
    if as_json:
        counts = {"bytes": byte_count, "good_frames": frame_count, "damaged_frames": line.damaged}
        print_json({"version": 1, "port": port, "baud": baud, **counts, **diagnosis._asdict(), "frames": list(frames)})
    else:
        click.echo(f"{byte_count} bytes, {frame_count} good frames: {diagnosis.message}")
    if not diagnosis.good:
        raise SystemExit(1)


def _row(frame: dict[str, Any]) -> str:
    form = "{time_s:8.2f}  {sender} {id:<4} boot {boot:<4} counter {counter:<9} {type:<11} {bytes:3} bytes  {content}"
    return (form.format(**frame) + "".join(f" [{flag}]" for flag in frame["flags"])).rstrip()
