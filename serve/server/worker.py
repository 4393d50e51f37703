"""A worker process: settings as a JSON line on stdin, and one JSON line back once it is ready."""

import asyncio
import json
import sys

import uvloop

from prunebp.errors import InputError
from prunebp.serve.server.logs import log_as_json
from prunebp.serve.server.process import run_server, stop_signal
from prunebp.serve.server.settings import ServerSettings


def _tell(document: dict[str, object]) -> None:
    print(json.dumps(document), flush=True)


async def _work(settings: ServerSettings) -> None:
    stop, loop = stop_signal(), asyncio.get_running_loop()

    # Stdin ends when the supervisor does, however it died, so that no worker is left behind.
    def orphaned() -> None:
        loop.remove_reader(sys.stdin)
        stop.set()

    loop.add_reader(sys.stdin, orphaned)
    await run_server(settings, _tell, stop)


def main() -> None:
    """Serve, or tell the supervisor why not."""
    settings = ServerSettings(**json.loads(sys.stdin.readline()))
    log_as_json(settings.log_level)
    try:
        uvloop.run(_work(settings))
    except (InputError, OSError) as error:
        _tell({"error": str(error)})
        sys.exit(1)


if __name__ == "__main__":
    main()
