"""One frame, described for `seisline sniff`."""

from typing import Any

from seisline.frames import Frame, rows
from seisline.settings.channels import channels_of
from seisline.unpacking import unpack
from seisline_fw.wire import frame as wire
from seisline_fw.wire import messages
from seisline_fw.wire.layouts import Layout

_KINDS = {
    wire.IDENTITY: "identity",
    wire.HEALTH: "health",
    wire.TIMING: "timing",
    wire.PARITY: "parity",
    wire.REPAIR: "repair",
    wire.CHECKED_REPAIR: "repair",
    wire.BACKLOG: "backlog",
    wire.PROOF: "proof",
    wire.OVER: "over",
    wire.DAMAGED - wire.OF_CONCENTRATOR: "damaged",
    wire.CHALLENGE: "challenge",
    wire.FIX: "fix",
    wire.CALIBRATION: "calibration",
    wire.ACKNOWLEDGE: "acknowledge",
    wire.GONE: "gone",
    wire.BEACON: "beacon",
    wire.REQUEST: "request",
    wire.QUERY: "query",
    wire.COMMAND: "command",
    wire.CONCENTRATOR_QUERY: "query",
    wire.CONCENTRATOR_COMMAND: "command",
    wire.PROGRESS: "progress",
    wire.LISTING: "listing",
    wire.PIECE: "piece",
    wire.CONCENTRATOR_PIECE: "piece",
}
_FLAGS = {wire.FORWARDED: "forwarded", wire.LATE: "late", wire.COIL_ON: "coil on", wire.ID_WORD: "ID word"}
_HEALTH = {
    messages.BATTERY_MV: "battery_mv",
    messages.TEMPERATURE_CENTI_C: "temperature_centi_c",
    messages.ALARM_WORD: "alarm_word",
    messages.LATE_SAMPLES: "late_samples",
    messages.LOST_SAMPLES: "lost_samples",
    messages.LINE_ERRORS: "line_errors",
    messages.GNSS_AGE_S: "gnss_age_s",
}


def describe(frame: Frame) -> dict[str, Any]:
    of_concentrator = wire.is_of_concentrator(frame.kind)
    kind = frame.kind - wire.OF_CONCENTRATOR if of_concentrator else frame.kind
    layout = frame.layout
    return {
        "sender": "concentrator" if of_concentrator else "downward" if wire.is_downward(kind) else "station",
        "id": frame.node,
        "boot": frame.boot,
        "counter": frame.counter,
        "type": "data" if layout else _KINDS.get(kind, f"type {kind}" if kind >= 0 else "other version"),
        "bytes": frame.size,
        "flags": [name for flag, name in _FLAGS.items() if frame.flags & flag],
        "content": _samples(frame, layout) if layout else _report(kind, frame.body),
    }


def _samples(frame: Frame, layout: Layout) -> str:
    try:
        channels = unpack(layout, frame.counter, frame.body)
    except ValueError as error:
        return f"malformed: {error}"
    spans = [
        f"{channel.code} {layout.code.counts(min(codes))} to {layout.code.counts(max(codes))}"
        for channel, codes in zip(channels_of(layout), channels, strict=True)
        if codes
    ]
    return f"{layout.profile}, {len(channels[0])} ticks, {', '.join(spans)}"


def _report(kind: int, body: bytes) -> str:
    if kind == wire.IDENTITY and (found := rows(body, messages.IDENTITY_FIELDS)):
        major, minor, patch, cause, settings = found[0][:5]
        named = messages.RESET_CAUSES[cause if cause < len(messages.RESET_CAUSES) else 0]
        return f"firmware {major}.{minor}.{patch}, settings {settings:06x}, started by {named}"
    if kind == wire.HEALTH:
        return ", ".join(
            f"{_HEALTH[tag]} {value}" for tag, value in rows(body, messages.HEALTH_FIELDS) if tag in _HEALTH
        )
    return ""
