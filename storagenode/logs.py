"""One log line per event, as text or JSON, with the id of the request that caused it."""

import json
import logging
import re
import sys
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str] = ContextVar("request_id", default="")

_BARE = re.compile(r"[A-Za-z0-9_.,:/@+-]+")
_logger = logging.getLogger("regenstore")


def event(name: str, level: int = logging.INFO, *, exc_info: bool = False, **fields: object) -> None:
    """Log `name` with `fields`. Values may hold users' text; they must never hold a secret."""
    _logger.log(level, name, extra={"fields": fields}, exc_info=exc_info)


def warning(name: str, **fields: object) -> None:
    event(name, logging.WARNING, exc_info=False, **fields)


def failure(name: str, **fields: object) -> None:
    """Log the exception being handled, which nothing expected."""
    event(name, logging.ERROR, exc_info=True, **fields)


def configure(level: str, style: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(LineFormatter(as_json=style == "json"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    _logger.setLevel(level.upper())


class LineFormatter(logging.Formatter):
    """Escapes all but printable ASCII, so that no value can forge a line or drive a terminal."""

    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level = record.levelname.lower()
        fields: dict[str, object] = {"event": record.getMessage(), **getattr(record, "fields", {})}
        if request := request_id.get():
            fields["request"] = request
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        if self._as_json:
            return json.dumps({"time": time, "level": level, **fields}, default=str)
        return " ".join([time, level, *(f"{name}={_quoted(value)}" for name, value in fields.items())])


def _quoted(value: object) -> str:
    text = str(value)
    return text if _BARE.fullmatch(text) else json.dumps(text)
