"""Trigger and event settings: `[detection]`, `[stations.X.trigger]` and `[stations.X.trigger.CHANNEL]`."""

from dataclasses import dataclass, field, replace

from seisline.settings.table import Table

MOST_WINDOW_S = 600
MOST_POST_S = 3600


@dataclass(frozen=True)
class TriggerSettings:
    """One channel's trigger. The defaults are those of the eastern Canadian network."""

    decimate: int = 2
    low_hz: float = 2.0
    high_hz: float = 5.0
    sta_s: float = 4.3
    lta_s: float = 258.0
    threshold: float = 2.5
    release: float = 1.5
    calibration_recovery_s: float = 10.0
    confirm_ratio: float = 0.0  # a trigger counts once it has been above this...
    confirm_s: float = 0.0  # ...for this long
    # The second trigger, with short windows, for small local earthquakes.
    local: bool = True
    local_low_hz: float = 6.0
    local_high_hz: float = 30.0
    local_sta_s: float = 0.5
    local_lta_s: float = 30.0
    local_threshold: float = 3.0

    def local_trigger(self) -> "TriggerSettings":
        return replace(
            self,
            decimate=1,
            low_hz=self.local_low_hz,
            high_hz=self.local_high_hz,
            sta_s=self.local_sta_s,
            lta_s=self.local_lta_s,
            threshold=self.local_threshold,
            release=min(self.release, (1 + self.local_threshold) / 2),
        )

    def with_threshold(self, threshold: float) -> "TriggerSettings":
        """The local trigger's follows in proportion."""
        local = self.local_threshold * threshold / self.threshold
        return replace(self, threshold=threshold, local_threshold=local, release=min(self.release, (1 + threshold) / 2))

    def with_band(self, low_hz: float, high_hz: float) -> "TriggerSettings":
        """Whoever chooses a band wants no trigger from outside it."""
        return replace(self, low_hz=low_hz, high_hz=high_hz, local_low_hz=low_hz, local_high_hz=high_hz)


@dataclass(frozen=True)
class Detection:
    enabled: bool = True
    trigger: TriggerSettings = field(default_factory=TriggerSettings)
    stations: int = 1
    count_channels: bool = False  # each channel counts towards `stations`, as in DETECT.INP
    window_s: float = 20.0
    pre_s: float = 20.0
    min_post_s: float = 40.0
    max_post_s: float = 180.0
    busy_channels: int = 0  # recording goes on while more than this many are triggered
    most_mb: float = 5000.0
    least_free_mb: float = 200.0
    command: tuple[str, ...] = ()
    command_timeout_s: float = 60.0

    @property
    def last_trigger_s(self) -> float:
        """A trigger so late that the event would cut it short starts an event of its own."""
        return max(self.min_post_s, self.max_post_s - self.min_post_s)


@dataclass(frozen=True)
class StationTriggers:
    channels: dict[str, TriggerSettings] = field(default_factory=dict, hash=False)  # the others are only saved


def read_detection(root: Table) -> Detection:
    table, usual = root.table("detection"), Detection()
    least = table.number("min_post_s", None, 1, MOST_POST_S)
    greatest = table.number("max_post_s", max(usual.max_post_s, least or 0), 1, MOST_POST_S)
    detection = Detection(
        enabled=table.flag("enabled", usual.enabled),
        trigger=_read_trigger(table, usual.trigger),
        stations=table.integer("stations", usual.stations, 1, 4095),
        window_s=table.number("window_s", usual.window_s, 0.01, MOST_WINDOW_S),
        pre_s=table.number("pre_s", usual.pre_s, 0, MOST_WINDOW_S),
        min_post_s=least or min(usual.min_post_s, greatest),
        max_post_s=greatest,
        most_mb=table.number("most_mb", usual.most_mb, 0.01, 1e9),
        least_free_mb=table.number("least_free_mb", usual.least_free_mb, 0, 1e9),
        command=table.words("command"),
        command_timeout_s=table.number("command_timeout_s", usual.command_timeout_s, 0.1, 3600),
    )
    table.finish()
    if detection.min_post_s > greatest:
        table.refuse("min_post_s", f"{least:g} is more than max_post_s, {greatest:g}", given=("max_post_s",))
    return detection


def read_station_triggers(station: Table, channels: tuple[str, ...], detection: Detection) -> StationTriggers:
    switch = station.value("trigger")
    table = Table(station.source, station.path, {}) if isinstance(switch, bool) else station.table("trigger")
    station_enabled = table.flag("enabled", switch is not False)
    shared = _read_trigger(table, detection.trigger)
    triggering = {}
    for code in channels:
        own = table.table(code.lower())
        settings = _read_trigger(own, shared)
        if own.flag("enabled", station_enabled and code.endswith("Z") and not code.startswith("L")):
            triggering[code] = settings
        own.finish()
    table.finish()
    return StationTriggers(triggering)


def _read_trigger(table: Table, usual: TriggerSettings) -> TriggerSettings:
    band = table.number("low_hz", usual.low_hz, 0.005, 500), table.number("high_hz", usual.high_hz, 0.01, 1000)
    usual = usual if band == (usual.low_hz, usual.high_hz) else usual.with_band(*band)
    usual = usual.with_threshold(table.number("threshold", usual.threshold, 1.1, 1000))
    sta_s = table.number("sta_s", usual.sta_s, 0.02, 600)
    settings = replace(
        usual,
        decimate=table.integer("decimate", usual.decimate, 1, 20),
        sta_s=sta_s,
        lta_s=table.number("lta_s", usual.lta_s, 0.5, 7200),
        release=table.number("release", usual.release, 0.5, 1000),
        calibration_recovery_s=table.number("calibration_recovery_s", usual.calibration_recovery_s, 0, 3600),
        local=table.flag("local", usual.local and (sta_s > 1 or sta_s == usual.sta_s)),  # or the first is one already
        local_low_hz=table.number("local_low_hz", usual.local_low_hz, 0.005, 500),
        local_high_hz=table.number("local_high_hz", usual.local_high_hz, 0.01, 1000),
        local_sta_s=table.number("local_sta_s", usual.local_sta_s, 0.02, 600),
        local_lta_s=table.number("local_lta_s", usual.local_lta_s, 0.5, 7200),
        local_threshold=table.number("local_threshold", usual.local_threshold, 1.1, 2000),
    )
    pairs = ("low_hz", "high_hz"), ("sta_s", "lta_s")
    for lower, upper in (*pairs, ("release", "threshold"), *((f"local_{a}", f"local_{b}") for a, b in pairs)):
        low, high = getattr(settings, lower), getattr(settings, upper)
        # A pair that is only inherited was judged where it was typed.
        if low >= high and (table.value(lower), table.value(upper)) != (None, None):
            typed = upper if table.value(lower) is None else lower
            table.refuse(typed, f"{lower} ({low:g}) must be less than {upper} ({high:g})", given=(lower, upper))
    return settings
