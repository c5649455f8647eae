"""What waits for one address. It is never held up by its head."""

import math
from dataclasses import dataclass
from functools import partial

from seisline.health.alerts import news
from seisline.health.alerts.news import EARTHQUAKE, SHAKING, News
from seisline.health.alerts.sender import Failure, Sender
from seisline.worker import Worker

FIRST_RETRY_S, LONGEST_RETRY_S = 5.0, 300.0
_MOST_WAITING = 1000
_TOGETHER, _MOST_REFUSALS = 3, 300  # answers, after which alarms go one by one, and an item is given up
_SET_ASIDE_SHOWN_S = 3600.0


@dataclass(eq=False)
class _Item:
    news: News
    due_s: float  # by the steady clock
    tries: int = 0
    refusals: int = 0

    @property
    def goes_alone(self) -> bool:
        return self.news.about in (SHAKING, EARTHQUAKE) or self.refusals >= _TOGETHER


class Queue:
    def __init__(self, name: str, target: int, waiting: list[News]) -> None:
        self.worker = Worker(name, 1, background=True)
        self._target = target
        self._items = [_Item(each, -math.inf) for each in waiting]
        self._sending: list[_Item] = []
        self._failure: Failure | None = None
        self._trouble = ""
        self._set_aside, self._set_aside_s = "", -math.inf

    @property
    def waiting(self) -> list[News]:
        return [each.news for each in self._items]

    def trouble(self, steady_s: float) -> str:
        return self._trouble or self._set_aside * (steady_s < self._set_aside_s + _SET_ASIDE_SHOWN_S)

    def add(self, item: News, due_s: float) -> None:
        self._items = [*self._items, _Item(item, due_s)][-_MOST_WAITING:]

    def collect(self, steady_s: float) -> None:
        """Take the outcome of the message under way, if it has one."""
        if not self._sending or not self.worker.wait(0):
            return
        sent, failure, self._sending = self._sending, self._failure, []
        done = sent
        if failure:
            for each in sent:
                each.due_s = steady_s + min(FIRST_RETRY_S * 2 ** min(each.tries, 10), LONGEST_RETRY_S)
                each.tries, each.refusals = each.tries + 1, each.refusals + failure.was_answered
                if failure.is_final and len(sent) > 1:  # any one of them may be the cause
                    each.due_s, each.refusals = steady_s, max(each.refusals, _TOGETHER)
            done = sent if len(sent) == 1 and (failure.is_final or sent[0].refusals >= _MOST_REFUSALS) else []
            if done:
                self._set_aside = f"'{sent[0].news.headline}' was refused, and is given up: {failure.cause}"
                self._set_aside_s = steady_s
            else:
                self._trouble = f"they are kept and tried again: {failure.cause}"
        self._items = [each for each in self._items if each not in done]
        self._trouble *= any(each.tries for each in self._items)

    def send(self, sender: Sender, code: str, steady_s: float) -> None:
        """Begin the next message that is due: shaking, then an earthquake, and then every change of the alarms."""
        due = [each for each in self._items if each.due_s <= steady_s]
        if self._sending or not due:
            return
        first = min(due, key=lambda each: (each.news.about != SHAKING, each.news.about != EARTHQUAKE, each.refusals))
        self._sending = [first] if first.goes_alone else [each for each in self._items if not each.goes_alone]
        message = news.message(code, [each.news for each in self._sending], sender.most_characters)
        self.worker.submit("", "", partial(self._deliver, sender, *message))

    def _deliver(self, sender: Sender, title: str, body: str, tone: str) -> None:
        self._failure = Failure("a fault in Seisline itself", False, False)
        self._failure = sender.send(self._target, title, body, tone)
