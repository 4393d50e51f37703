"""The server's log: one JSON object a line, on stderr."""

import json
import logging
from datetime import UTC, datetime

_LOGGER = logging.getLogger("prunebp")


def log(level: int, event: str, error: BaseException | None = None, **fields: object) -> None:
    """Record an event. JSON escapes whatever text the fields hold."""
    if _LOGGER.isEnabledFor(level):
        _LOGGER.log(level, event, exc_info=error, extra={"fields": fields})


def logs_requests() -> bool:
    """Whether each request gets a line."""
    return _LOGGER.isEnabledFor(logging.DEBUG)


def log_as_json(level: str) -> None:
    """Send this process's log, its libraries' and its warnings to stderr."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    threshold = logging.getLevelNamesMapping()[level.upper()]
    logging.basicConfig(level=max(threshold, logging.WARNING), handlers=[handler], force=True)
    logging.captureWarnings(True)
    _LOGGER.setLevel(threshold)


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
            "process": record.process,
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)
