"""The boots in the ledger, kept in memory, so that a restart of the host goes on where it was."""

import math
from collections import defaultdict

from seisline.ranges import Range, Ranges
from seisline.receive.boots.counter import Counter
from seisline.receive.reporter import Reporter
from seisline.store.ledger import MOST_BOOTS_A_STATION, BootRow, Ledger
from seisline.utc import SECOND
from seisline_fw.wire.layouts import Layout, layout_numbered

PastBoot = tuple[BootRow, Ranges]  # with the ticks that it has in the archive


class PastBoots:
    def __init__(self, ledger: Ledger, time: Reporter) -> None:
        self._time = time
        self._by_station: dict[int, dict[int, PastBoot]] = defaultdict(dict)
        self._last_row = 0
        for row in ledger.boots():
            self.keep(row, Ranges(ledger.spans(row.row)))

    def keep(self, row: BootRow, received: Ranges) -> None:
        boots = self._by_station[row.station]
        boots[row.row] = (row, received)
        if len(boots) > MOST_BOOTS_A_STATION:
            del boots[min(boots)]
        self._last_row = max(self._last_row, row.row)

    def want_again(self, station_id: int, number: int, ticks: Range) -> None:
        if number in self._by_station[station_id]:
            row, received = self._by_station[station_id][number]
            received.remove(*ticks)
            self.keep(row._replace(wanted_from=min(row.wanted_from, ticks[0])), received)

    def new_row(self) -> int:
        self._last_row += 1
        return self._last_row

    def of(self, station_id: int) -> list[PastBoot]:
        """Newest first."""
        return [boot for _, boot in sorted(self._by_station.get(station_id, {}).items(), reverse=True)]

    def for_stored_frame(self, station_id: int, number: int, layout: Layout | None) -> PastBoot | None:
        boots = [
            (row, received)
            for row, received in self.of(station_id)
            if row.number == number and not row.is_impostor and (layout is None or row.layout == layout.number)
        ]
        return min(boots, key=lambda boot: bool(boot[0].wrong_line), default=None)

    def for_live_frame(
        self, station_id: int, kind: tuple[int, int, str], counter: int, taken: set[int]
    ) -> tuple[PastBoot, int] | None:
        """The boot that it continues, and its counter unwrapped. `kind` is the number, layout and any wrong line."""
        boots = self.of(station_id)
        # Earlier boots that backfill has brought since have later rows, but were never heard.
        newest = next((row for row, _ in boots if row.heard_host_boot), None)
        fits = [
            (fit, boot)
            for boot in boots
            if (boot[0].number, boot[0].layout, boot[0].wrong_line) == kind and boot[0].row not in taken
            if (fit := self._fit(boot[0], counter, is_newest=newest in (boot[0], None)))
        ]
        best = min(fits, key=lambda each: each[0][0], default=None)
        return best and (best[1], best[0][1])

    def _fit(self, row: BootRow, counter: int, *, is_newest: bool) -> tuple[float, int] | None:
        time, heard_at = self._time, -math.inf
        same_clock = row.heard_host_boot == time.host_boot
        if same_clock and row.heard_steady_s is not None:
            heard_at = row.heard_steady_s
        elif row.heard_utc_ns is not None and time.host_clock.known:
            heard_at = time.now - (time.host_clock.at(time.now) - row.heard_utc_ns) / SECOND
        # After its own reboot, the host's clock may be wrong by any amount.
        unsure_s = -math.inf if not is_newest else 0.0 if same_clock else math.inf
        return Counter(layout_numbered(row.layout).rate, row.highest, heard_at).place(counter, time.now, unsure_s)
