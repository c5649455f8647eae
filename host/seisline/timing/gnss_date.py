"""Whether a GNSS receiver's date can be believed while the host's clock is not synchronised.

A receiver counts weeks, and seconds within the week. One that is wrong is wrong by whole weeks, and usually behind.
Each clock is described by its *lead*: what it reads, less the host's steady clock, in nanoseconds.
"""

from collections import defaultdict
from typing import NamedTuple

from seisline.utc import DAY, SECOND, parse_time

WEEK = 7 * DAY
ROLLOVER_NS = 1024 * WEEK
EARLIEST_PLAUSIBLE = parse_time("2025-01-01")  # an unsynchronised clock before this has never been set
_SAME_DATE_NS = DAY // 2
_SAME_HOUR_NS = 3600 * SECOND  # a host's own clock that is this near to GNSS in the week has been running, not stopped


class Verdict(NamedTuple):
    correction_ns: int  # whole weeks
    is_sure: bool


def _apart(difference_ns: int, period_ns: int) -> int:
    return abs((difference_ns + period_ns // 2) % period_ns - period_ns // 2)


def _agree(lead_ns: int, other_ns: int) -> bool:
    return _apart(lead_ns - other_ns, ROLLOVER_NS) < _SAME_DATE_NS


class GnssDates:
    """Every date that each station has given during one boot of the host."""

    def __init__(self) -> None:
        self._leads: dict[int, list[int]] = defaultdict(list)

    def judge(self, station: int, lead_ns: int, steady_ns: int, host_lead_ns: int, past_lead_ns: int | None) -> Verdict:
        """`past_lead_ns` is what follows from the station's samples in the archive, if it has not restarted since."""
        own = self._leads[station]
        if not any(_agree(lead_ns, each) for each in own):
            own[2:] = [lead_ns]
        leads = [
            each for leads in self._leads.values() for each in leads if leads is not own or not _agree(lead_ns, each)
        ]
        leads += [] if past_lead_ns is None else [past_lead_ns]
        host_is_set = steady_ns + host_lead_ns >= EARLIEST_PLAUSIBLE
        host_keeps_time = _apart(host_lead_ns - lead_ns, WEEK) < _SAME_HOUR_NS
        if (host_is_set and host_keeps_time) or abs(host_lead_ns - lead_ns) < _SAME_DATE_NS:
            leads.insert(0, host_lead_ns)

        # The date that most clocks have wins. In a tie it is the host's, and then the later one.
        def support(lead: int) -> tuple[int, bool, int]:
            votes = sum(_agree(lead, each) for each in (*leads, lead_ns))
            return votes, lead == host_lead_ns, lead

        best = max((*leads, lead_ns), key=support)
        rollovers = 0
        if host_is_set:
            rollovers = round((host_lead_ns - best) / ROLLOVER_NS)
        elif abs(host_lead_ns - best) >= _SAME_DATE_NS:
            rollovers = max(-((steady_ns + best - EARLIEST_PLAUSIBLE) // ROLLOVER_NS), 0)
        date_ns = best + rollovers * ROLLOVER_NS
        rivals = max((support(each)[0] for each in leads if not _agree(each, lead_ns)), default=0)
        # A host that was off is behind, so only one that is ahead, or keeps time on another date, objects.
        is_alone = support(lead_ns)[0] == 1
        host_objects = host_is_set and not _agree(host_lead_ns, lead_ns)
        host_objects &= host_keeps_time or (is_alone and host_lead_ns > date_ns)
        is_guessed = bool(rollovers) and not any(abs(each - date_ns) < _SAME_DATE_NS for each in leads)
        is_sure = support(lead_ns)[0] > rivals and not host_objects and not is_guessed
        return Verdict(round((date_ns - lead_ns) / WEEK) * WEEK, is_sure)
