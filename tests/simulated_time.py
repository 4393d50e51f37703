"""A clock for the load tester, on which neither the machine nor the server takes any time."""

import asyncio
from types import SimpleNamespace

from prunebp.serve.load import generator


class SimulatedTime:
    """It moves by a `tick` at each reading, and in a sleep once the requests have their answers."""

    def __init__(self, monkeypatch, tick):
        self.now, self.tick, self._requests = 0.0, tick, set()
        clock = SimpleNamespace(monotonic=self._read, thread_time=lambda: 0.0)
        own = {"sleep": self._sleep, "create_task": self._send}
        monkeypatch.setattr(generator, "time", clock)
        monkeypatch.setattr(generator, "asyncio", SimpleNamespace(**vars(asyncio) | own))

    async def before_moving_on(self, until):
        await asyncio.gather(*self._requests)

    def _read(self):
        self.now += self.tick
        return self.now

    async def _sleep(self, seconds):
        until = self.now + seconds
        await asyncio.sleep(0)
        await self.before_moving_on(until)
        self.now = max(self.now, until)

    def _send(self, request):
        self._requests.add(task := asyncio.create_task(request))
        task.add_done_callback(self._requests.discard)
        return task
