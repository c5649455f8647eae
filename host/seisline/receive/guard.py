"""The one guard between the archive and everything else that takes the stream.

A consumer may raise an exception, be slow or hang. Each costs that consumer its own data, and becomes a fault that
names it. The receiver never waits for one for more than a moment.
"""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from operator import methodcaller

from seisline.data.series import ChannelId
from seisline.faults import Fault, Kind
from seisline.stream import Listener, LiveSamples
from seisline.worker import Worker

log = logging.getLogger("seisline")

Call = Callable[[Listener], object]

HUNG_S = 60.0  # in one batch of calls
_MOMENT_S = 0.5
_MOST_QUEUED = 1500  # batches, of which a running receiver sends two a second


class _Consumer:
    def __init__(self, name: str, listener: Listener, background: bool) -> None:
        self.name = name
        self.listener = listener
        self.worker = Worker(name, _MOST_QUEUED, background=background)
        self.own_faults: list[Fault] = []
        self.trouble: str | None = None  # since the faults were last collected
        self._logged: set[type[BaseException]] = set()
        self._missed = False
        self._resumed: set[ChannelId] | None = None  # after it has missed some: the channels that it has had since

    def submit(self, batch: list[Call | LiveSamples]) -> None:
        job = partial(self._run, batch, self._missed)
        self._missed = self.worker.busy_s > HUNG_S or not self.worker.submit(self.name, "", job)
        if self._missed:
            self.trouble = "has hung or cannot keep up, and is missing data"

    def _run(self, batch: list[Call | LiveSamples], has_missed: bool) -> None:
        if has_missed:
            self._resumed = set()
        for item in batch:
            try:
                if isinstance(item, LiveSamples):
                    self.listener.on_samples(self._with_gaps(item))
                else:
                    item(self.listener)
            except Exception as error:
                self.trouble = f"failed: {error!r}"
                if type(error) not in self._logged:
                    self._logged.add(type(error))
                    log.exception("the consumer '%s' failed; the archive is not affected", self.name)

    def _with_gaps(self, samples: LiveSamples) -> LiveSamples:
        """What the consumer missed is a gap to it, though the archive has none."""
        if self._resumed is None or samples.id in self._resumed:
            return samples
        if samples.blocks:
            self._resumed.add(samples.id)
        blocks, taken = (
            tuple(block if number else replace(block, continues=False) for number, block in enumerate(each))
            for each in (samples.blocks, samples.taken)
        )
        return replace(samples, blocks=blocks, taken=taken)

    def read_faults(self, listener: Listener) -> None:
        self.own_faults = listener.faults()


class Consumers:
    def __init__(self, listeners: Mapping[str, Listener], *, background: bool) -> None:
        """In the background each has its own thread. Otherwise they take turns, so that a run can be repeated."""
        self._all = {name: _Consumer(name, listener, background) for name, listener in listeners.items()}
        self._batch: list[Call | LiveSamples] = []

    def tell(self, item: Call | LiveSamples) -> None:
        """It goes to every consumer at the next `send`."""
        self._batch.append(item)

    def send(self) -> None:
        if self._batch:
            batch, self._batch = self._batch, []
            for consumer in self._all.values():
                consumer.submit(batch)

    def ask(self, name: str, call: Call) -> None:
        """Call one consumer, after all that it has been told, and wait a moment for it."""
        self.send()
        consumer = self._all[name]
        consumer.submit([call])
        if consumer.worker.busy_s < _MOMENT_S:
            consumer.worker.wait(_MOMENT_S)

    def catch_up(self) -> None:
        """For a replay, which can outrun them. One that is stuck is not waited for."""
        for consumer in self._all.values():
            while consumer.worker.busy_s < 5 and not consumer.worker.wait(_MOMENT_S):
                pass

    def before_archiving(self, *, all_samples: bool) -> None:
        for name, consumer in self._all.items():
            if consumer.listener.keeps_samples:
                self.ask(name, methodcaller("keep_samples", all_samples))

    def own_faults(self) -> list[Fault]:
        """What the consumers say of their own work. One in the background answers for the time before."""
        self.send()
        for consumer in self._all.values():
            consumer.submit([consumer.read_faults])
        return [fault for consumer in self._all.values() for fault in consumer.own_faults]

    def take_failures(self) -> list[Fault]:
        failures = []
        for name, consumer in self._all.items():
            trouble, consumer.trouble = consumer.trouble, None
            if trouble := trouble or ("has hung" if consumer.worker.busy_s > HUNG_S else None):
                failures.append(
                    Fault("", Kind.CONSUMER.of(name), f"the consumer '{name}' {trouble}; the archive is whole")
                )
        return failures

    def close(self) -> None:
        self.tell(methodcaller("close"))
        self.send()
        for consumer in self._all.values():
            consumer.worker.close(hung_s=HUNG_S)
