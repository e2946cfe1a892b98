"""Progress on standard error: a bar for a person, an occasional line for a log file."""

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from trialsim.present.terminal import WIDTH, printable

_BAR = "{percentage:3.0f}%|{bar}| {n:,}/{total:,} trials, {elapsed} gone, {remaining} left"
_LINE = "{n:,}/{total:,} trials ({percentage:.0f}%), {elapsed} gone, {remaining} left"
_SLOW_SECONDS = 4.0
_FIRST_LINE_SECONDS = 10.0
_LONGEST_GAP_SECONDS = 300.0


class ProgressMeter:
    """`show` is False for silence; with None a short run writes nothing to a log file."""

    def __init__(self, show: bool | None) -> None:
        self._show = show if sys.stderr is not None else False
        self._bar: tqdm | None = None
        self._total = self._initial = self._done = 0
        self._began = self._next_line = 0.0

    def note(self, message: str) -> None:
        if self._show is not False:
            tqdm.write(printable(message), file=sys.stderr)

    @contextmanager
    def note_if_slow(self, message: str) -> Iterator[None]:
        timer = threading.Timer(_SLOW_SECONDS, self.note, [message])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def start(self, done: int, total: int) -> None:
        self._total, self._initial, self._done = total, done, done
        self._began = time.monotonic()
        self._next_line = _FIRST_LINE_SECONDS
        if self._show is not False and (sys.stderr.isatty() or "ipykernel" in sys.modules):
            # Left to measure it, tqdm draws nothing on a terminal that reports no size.
            size = {"ncols": min(shutil.get_terminal_size().columns, WIDTH) - 1, "nrows": 20}
            self._bar = tqdm(total=total, initial=done, bar_format=_BAR, smoothing=0.05, **size)

    def advance(self, trials: int) -> None:
        self._done += trials
        if self._bar is not None:
            self._bar.update(trials)
            return
        elapsed = time.monotonic() - self._began
        if elapsed >= self._next_line or (self._show and self._done == self._total):
            self._next_line = elapsed + min(elapsed / 2, _LONGEST_GAP_SECONDS)
            self.note(
                tqdm.format_meter(
                    self._done, self._total, elapsed, initial=self._initial, bar_format=_LINE
                )
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
