"""Starting a server as one process, or as a supervisor of several."""

import asyncio
from dataclasses import replace

import uvloop

from prunebp.cores import usable_cores
from prunebp.serve.server.logs import log_as_json
from prunebp.serve.server.process import Announce, run_server, stop_signal
from prunebp.serve.server.settings import ServerSettings
from prunebp.serve.server.supervisor import supervise


def launch(settings: ServerSettings, announce: Announce) -> None:
    """Serve until SIGINT or SIGTERM. 0 workers stand for one a core."""
    run = run_server if settings.workers == 1 else supervise
    host = settings.host.removeprefix("[").removesuffix("]")
    settings = replace(settings, host=host, workers=settings.workers or usable_cores())
    log_as_json(settings.log_level)

    async def until_a_signal() -> None:
        await run(settings, announce, stop_signal())

    (uvloop.run if run is run_server else asyncio.run)(until_a_signal())
