"""`seisline status`."""

from pathlib import Path
from typing import Any

import click

from seisline.cli.shared.options import PATH, example, json_option
from seisline.cli.shared.output import print_json, print_rows, shown
from seisline.cli.shared.summaries import print_problems
from seisline.data.folder import read_status
from seisline.store.locks import is_locked


def _line_errors(status: dict[str, Any], node: dict[str, Any]) -> int | None:
    """Damaged frames on the node's uplink, as counted by whatever is above it."""
    if not node["uplink"]:
        return int(status["lines"][node["line"]]["damaged_frames"])
    count = status["concentrators"][node["uplink"]]["health"].get(f"input{node['input']}_errors")
    return None if count is None else int(count)


def _row(status: dict[str, Any], name: str, node: dict[str, Any]) -> dict[str, object]:
    clock, is_station = node["clock"], node["kind"] == "station"
    return {
        "node": name,
        "state": node["state"],
        "last heard": node["last_heard"] and node["last_heard"][:19] + "Z",
        "latency s": shown(node["latency_s"], "{:.1f}"),
        "gaps": node["gaps"] + node.get("absences", 0) if is_station else None,
        "missing": node["samples_missing"] + node.get("samples_absent", 0) if is_station else None,
        "errors": _line_errors(status, node),
        "clock": clock["source"] + (", doubtful" if clock["doubtful"] else ""),
        "drift ppm": shown(clock["drift_ppm"], "{:+.1f}"),
        "+/- ms": shown(clock["uncertainty_s"], "{:.2f}", 1000),
        "firmware": node["firmware"] and node["firmware"] + " (differs)" * (node.get("firmware_match") is False),
        "settings": node["settings"] and node["settings"] + ("" if node["settings_match"] else " (differs)"),
    }


def _neighbour_row(name: str, station: dict[str, Any]) -> dict[str, object]:
    return {
        "neighbour": station["neighbour"],
        "station": f"{station['network']}.{name}",
        "state": station["state"],
        "last heard": station["last_heard"] and station["last_heard"][:19] + "Z",
        "latency s": shown(station["latency_s"], "{:.1f}"),
        "damaged": station["damaged_records"],
    }


@click.command(epilog=example("status data"))
@click.argument("out", metavar="DIR", type=PATH)
@click.option("--plot", type=PATH, metavar="FILE", help="Also draw each station's offset, drift and uncertainty (PNG).")
@json_option
def command(out: Path, plot: Path | None, as_json: bool) -> None:
    """Show the state of every station. The exit status is 1 during an alarm, or if the receiver died or froze."""
    status, died = read_status(out, running=is_locked(out))
    if plot:
        from seisline.app.pictures import draw_clocks

        draw_clocks(out, plot)
    if as_json:
        print_json(status)
    else:
        state = "running" if status["running"] else "not running, and did not stop cleanly" if died else "not running"
        click.echo(f"Network {status['network']} at {status['time']}. The receiver is {state}.")
        nodes = status["stations"] | status["concentrators"]
        print_rows([_row(status, name, node) for name, node in nodes.items()], left=3)
        print_rows([_neighbour_row(name, each) for name, each in status.get("neighbours", {}).items()], left=4)
        print_problems(status)
    raise SystemExit(bool(status["alarms"] or died))
