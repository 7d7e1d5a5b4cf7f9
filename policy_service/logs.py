"""The service's log: one line an event, as text or JSON. Facts ride in a record's `facts`."""

import json
import logging
import sys
from datetime import UTC, datetime

log = logging.getLogger("oreroute.service")


class _LineFormatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        message, level = record.getMessage(), record.levelname.lower()
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if self._as_json:
            line = {"time": time, "level": level, "message": message, **getattr(record, "facts", {})}
            return json.dumps(line | ({"trace": trace} if trace else {}), default=str)
        one_line = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in message)
        return f"{time} {level} {one_line}\n{trace}".rstrip()


def start_logging(as_json: bool) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_LineFormatter(as_json))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # a log on a full disk must not stop the answers
    log.setLevel(logging.INFO)


def log_event(name: str, message: str, level: int = logging.INFO, **facts: object) -> None:
    log.log(level, "%s", message, extra={"facts": {"event": name, **facts}})
