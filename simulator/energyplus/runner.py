"""Runs EnergyPlus in a thread of its own, which waits between time steps for whoever drives it."""

import queue
import tempfile
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from building.errors import InputError

_ERROR_LINES = 12


class EnergyPlusError(RuntimeError):
    pass


def load_api() -> Any:
    try:
        from pyenergyplus.api import EnergyPlusAPI
    except (ImportError, OSError) as error:
        raise InputError(
            f'this plant needs EnergyPlus: pip install ".[energyplus]" ({error})'
        ) from error
    return EnergyPlusAPI()


def error_lines(folder: Path) -> str:
    """The severe and fatal errors in a run's log, with the lines that go on from them."""
    log, found, grave = folder / "eplusout.err", [], False
    for line in log.read_text("utf-8", "replace").splitlines() if log.exists() else ():
        grave = "** Severe" in line or "**  Fatal" in line or (grave and "**   ~~~" in line)
        if grave:
            found.append("".join(filter(str.isprintable, line.strip()))[:300])
    return "\n".join(found[:_ERROR_LINES])


class Runner:
    """Write the inputs to `folder`, then `start`. Only one of the two threads runs at a time, so
    both may use `exchange` and `state`.
    """

    def __init__(self) -> None:
        self._api = load_api()
        self.exchange, self.state = self._api.exchange, self._api.state_manager.new_state()
        self._directory = tempfile.TemporaryDirectory(prefix="zonewise-energyplus-")
        self.folder = Path(self._directory.name)
        self._closing = False
        self._go: queue.SimpleQueue[bool] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None

    def start(
        self,
        model: Path,
        weather: Path,
        variables: Iterable[tuple[str, str]],
        before_step: Callable[[], None],
        after_step: Callable[[], None],
    ) -> None:
        """Returns when `before_step` first calls `pause`. Raises EnergyPlusError."""
        runtime, state = self._api.runtime, self.state
        for name, key in variables:
            self.exchange.request_variable(state, name, key)
        runtime.set_console_output_status(state, False)
        runtime.callback_begin_zone_timestep_before_init_heat_balance(
            state, self._guarded(before_step)
        )
        runtime.callback_end_zone_timestep_after_zone_reporting(state, self._guarded(after_step))
        arguments = ["-d", str(self.folder), "-w", str(weather), str(model)]
        self._thread = threading.Thread(target=self._run, args=(arguments,), daemon=True)
        self._thread.start()
        self._wait()

    def pause(self) -> bool:
        """From EnergyPlus's thread: wait for `resume`. False if the run is to end instead."""
        self._replies.put(None)
        self._closing = not self._go.get()
        return not self._closing

    def resume(self) -> None:
        """Run until the next `pause`."""
        self._go.put(True)
        self._wait()

    def close(self) -> None:
        self._go.put(False)
        if self._thread:
            self._thread.join()
        self._directory.cleanup()

    def _wait(self) -> None:
        if error := self._replies.get():
            self.close()
            raise error

    def _run(self, arguments: list[str]) -> None:
        self._api.runtime.run_energyplus(self.state, arguments)
        self._api.state_manager.delete_state(self.state)
        self._replies.put(EnergyPlusError(f"EnergyPlus has ended.\n{error_lines(self.folder)}"))

    def _guarded(self, callback: Callable[[], None]) -> Callable[[Any], None]:
        """EnergyPlus swallows a callback's exception, so it is carried over to the caller."""

        def guarded(state: Any) -> None:
            try:
                if not self._closing and self.exchange.api_data_fully_ready(state):
                    callback()
            except Exception as error:
                self._replies.put(error)
                self._closing = True
            if self._closing:
                self._api.runtime.stop_simulation(state)

        return guarded
