"""Results go to standard output; progress and logs go to standard error."""

import io
import json
import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any


def escape_what_cannot_be_printed() -> None:
    """Have standard output spell out the characters that its encoding lacks, and not fail."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def as_text(text: str) -> str:
    """With control characters spelt out, so that a user's label cannot drive the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], text)


def print_lines(*lines: str) -> None:
    print(*map(as_text, lines), sep="\n")


def note(text: str) -> None:
    print(as_text(text), file=sys.stderr, flush=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(*headings, box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(*("-" if cell is None else as_text(str(cell)) for cell in row))
    # Users' labels are printed as they are, and a pipe does not wrap them.
    width = None if sys.stdout.isatty() else 200
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


@contextmanager
def progress_bar(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the number done."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as progress:
        task = progress.add_task(description, total=total)
        yield lambda done: progress.update(task, completed=done)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def start_logging(*, as_json: bool = False, level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    plain = logging.Formatter("%(asctime)s %(levelname)s %(message)s")
    handler.setFormatter(_JsonFormatter() if as_json else plain)
    logging.basicConfig(level=level, handlers=[handler], force=True)


def print_rows(first: str, rows: dict[str, dict[str, Any]], formats: dict[str, str]) -> None:
    def shown(row: dict[str, Any]) -> list[str | None]:
        return [
            None if row[key] is None else format(row[key], spec) for key, spec in formats.items()
        ]

    print_table([first, *formats], ([name, *shown(row)] for name, row in rows.items()))
