"""`seisline xcorr`."""

import math
from pathlib import Path

import click

from seisline.analysis.correlation import MOST_SAMPLES, measure_delay
from seisline.cli.shared.options import PATH, Number, example, json_option
from seisline.cli.shared.output import print_json
from seisline.data.recording import Recording
from seisline.data.series import UNKNOWN_ERROR_S, Series
from seisline.utc import format_time, parse_time


@click.command(epilog=example("xcorr first.mseed second.mseed --band 2 10"))
@click.argument("file_a", metavar="A", type=PATH)
@click.argument("file_b", metavar="B", type=PATH)
@click.option("--channel-a", metavar="CODE", help="NET.STA.LOC.CHA, or some of these. Default: the only vertical.")
@click.option("--channel-b", metavar="CODE", help="The same for B.")
@click.option("--start-a", metavar="TIME", help="Use A from this time on.")
@click.option("--start-b", metavar="TIME", help="The same for B.")
@click.option("--length", type=Number(0.001, 1e7), metavar="S", help="Use this many seconds of each.")
@click.option("--band", type=Number(1e-4, 1e5), nargs=2, metavar="LOW HIGH", help="Band-pass both, in Hz.")
@click.option("--max-lag", type=Number(0, 1e7), metavar="S", help="Slide the records at most this far, start to start.")
@json_option
def command(
    file_a: Path,
    file_b: Path,
    channel_a: str | None,
    channel_b: str | None,
    start_a: str | None,
    start_b: str | None,
    length: float | None,
    band: tuple[float, float] | None,
    max_lag: float | None,
    as_json: bool,
) -> None:
    """Measure the delay between two records. It is positive when B's signal comes later."""
    a, b = _read(file_a, "a", channel_a, start_a, length), _read(file_b, "b", channel_b, start_b, length)
    delay = measure_delay(a, b, band, math.inf if max_lag is None else max_lag)
    is_known = delay.clock_uncertainty_s < UNKNOWN_ERROR_S
    if as_json:
        print_json(
            {
                "delay_s": round(delay.delay_s, 7),
                "lag_samples": round(delay.lag_samples, 4),
                "rate_hz": delay.rate,
                "coefficient": round(delay.coefficient, 4),
                "clock_uncertainty_s": round(delay.clock_uncertainty_s, 6) if is_known else None,
                "a": {"channel": str(a.id), "start": format_time(delay.start_a_ns)},
                "b": {"channel": str(b.id), "start": format_time(delay.start_b_ns)},
            }
        )
        return
    click.echo(f"Delay        {delay.delay_s:+.6f} s ({b.id} after {a.id})")
    click.echo(f"Peak lag     {delay.lag_samples:+.3f} samples at {delay.rate:g} sps")
    click.echo(f"Coefficient  {delay.coefficient:.3f}" + (" (the records are not alike)" * (delay.coefficient < 0.5)))
    if delay.clock_uncertainty_s:
        click.echo(
            f"Clocks       ±{delay.clock_uncertainty_s:.6f} s" if is_known else "Clocks       their error is unknown"
        )


def _read(path: Path, side: str, name: str | None, start: str | None, length_s: float | None) -> Series:
    start_ns = parse_time(start, f"--start-{side}") if start else None
    recording = Recording([path])
    advice = f"choose a part with --start-{side} and --length"
    return recording.excerpt(recording.choose(name, f"--channel-{side}"), start_ns, length_s, MOST_SAMPLES, advice)
