"""What the command line prints: progress and errors on standard error, results on output."""

import errno
import json
import logging
import shlex
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, NoReturn

import typer

from dfts.declare import flag
from dfts.errors import (
    NOT_YET_REPLACED,
    OVERWRITE,
    REPLACE_STORE,
    RESUME_ADVICE,
    Ambiguous,
    DftsError,
    InputError,
)
from dfts.execution.progress import Listener, Progress, listener, listening
from dfts.execution.signals import Stopped, stoppable
from dfts.options import ReadOptions, declared
from dfts.store.urls import without_secrets

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class Lines(Listener):
    """A listener for logs, which prints plain lines that start with the time."""

    def write(self, level: int, text: str) -> None:
        self._print(printable(f"warning: {text}" if level >= logging.WARNING else text))

    def _print(self, line: str) -> None:
        print(time.strftime("%H:%M:%S"), line, file=sys.stderr, flush=True)


class Bars(Lines):
    """A listener for terminals, which shows a bar for running work and a line for finished work."""

    def __init__(self, stack: ExitStack) -> None:
        from rich import console, progress

        self._progress = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TextColumn("{task.fields[amount]}"),
            progress.TimeElapsedColumn(),
            console=console.Console(stderr=True),
            redirect_stdout=False,
            transient=True,
        )
        stack.callback(self.close)

    def _print(self, line: str) -> None:
        self._progress.console.print(line, markup=False, highlight=False)

    def advance(self, progress: Progress) -> None:
        """Update the bar of this piece of work, or replace it by a line once it is complete."""
        bars = self._progress
        own = next((bar.id for bar in bars.tasks if bar.description == progress.title), None)
        for bar in bars.tasks:
            # Another bar that has no total yet gives way to the bars of its parts.
            is_obsolete = progress.is_complete if bar.id == own else bar.total is None
            if is_obsolete:
                bars.remove_task(bar.id)
        if progress.is_complete:
            self.note(f"{progress.title}: {progress.amount}")
            return
        bars.start()
        if own is None:
            own = bars.add_task(progress.title, total=None, amount="")
        bars.update(
            own, completed=progress.done, total=progress.total or None, amount=progress.amount
        )

    def close(self) -> None:
        if self._progress.live.is_started:
            self._progress.stop()


@contextmanager
def reporting() -> Iterator[None]:
    """Show progress, and turn any error that a user can mend into a message and an exit status."""
    try:
        with (
            stoppable(),
            ExitStack() as stack,
            listening(Bars(stack) if sys.stderr.isatty() else Lines()),
        ):
            yield
    except Ambiguous as question:
        fail(f"{question}{_suggested_command(question.answer)}", BAD_INPUT)
    except InputError as error:
        fail(str(error), BAD_INPUT)
    except DftsError as error:
        fail(str(error), FAILED)
    except BrokenPipeError:
        raise
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        fail(
            f"{error}; {'make room on the disk' if full else 'mend that'}; {RESUME_ADVICE}", FAILED
        )
    except MemoryError:
        fail(
            f"out of memory; use a larger machine, or a lower --exact-limit; {RESUME_ADVICE}",
            FAILED,
        )
    except KeyboardInterrupt as stop:
        fail(
            f"interrupted; {RESUME_ADVICE}",
            stop.status if isinstance(stop, Stopped) else INTERRUPTED,
        )


def _suggested_command(answer: Mapping[str, Any]) -> str:
    """Return the lines that offer the user's command again, with the likeliest answers added."""
    is_script = sys.argv[0].endswith(".py") and not sys.argv[0].endswith("__main__.py")
    words = ["python", sys.argv[0]] if is_script else ["dfts"]
    words += map(without_secrets, sys.argv[1:])
    for name, given in answer.items():
        for value in given if isinstance(given, list | tuple) else [given]:
            text = f"{value:g}" if isinstance(value, float) else str(value)
            if isinstance(value, bool):
                words.append(
                    flag(name) if value else declared(ReadOptions)[name].option.opposite or ""
                )
            else:
                words += [f"{flag(name)}={text}"] if text.startswith("-") else [flag(name), text]
    offer = f"\nThis command takes the likeliest reading; check it first:\n  {shlex.join(words)}"
    return offer if answer else ""


def fail(message: str, status: int) -> NoReturn:
    """Print an error message and exit with `status`."""
    is_replaced = NOT_YET_REPLACED not in getattr(sys.exception(), "__notes__", ())
    flags = " and ".join(each for each in (OVERWRITE, REPLACE_STORE) if each in sys.argv)
    if flags and is_replaced:  # Repeating these flags would discard the work that is already done.
        message = message.replace("the same command", f"the same command without {flags}")
    print(f"dfts: {printable(message)}", file=sys.stderr)
    raise typer.Exit(status)


def fail_if_strict(strict: bool, set_aside: Any) -> None:
    """Fail if --strict was given and any station or file was set aside."""
    if strict and set_aside:
        fail("stations or files were set aside, which --strict does not allow", FAILED)


def show(lines: Iterable[str], content: Any, *, as_json: bool) -> None:
    """Print a command's result on standard output: `lines`, or `content` as JSON."""
    if isinstance(bars := listener(), Bars):
        bars.close()
    text = json.dumps(content, indent=2) if as_json else printable("\n".join(lines))
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))


def show_each(
    contents: Mapping[str, Any], lines_of: Callable[[Any], Iterable[str]], *, as_json: bool
) -> None:
    """Print the result for each variable under its name, or that for a single one as it is."""
    if len(contents) == 1:
        [content] = contents.values()
        return show(lines_of(content), content, as_json=as_json)
    parts = ("\n".join([f"{name}:", *lines_of(content)]) for name, content in contents.items())
    return show(["\n\n".join(parts)], contents, as_json=as_json)


def printable(text: str) -> str:
    """Return a text without control characters, and without the secrets in its URLs.

    Station names come from files, and must not be able to send commands to the terminal.
    """
    return "".join(c if c.isprintable() or c == "\n" else " " for c in without_secrets(text))
