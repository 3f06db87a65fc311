"""Does what a page of the manual says, as its reader would.

As a script, it goes through one page in the current folder, with whichever dfts its Python has.
"""

import io
import json
import re
import shlex
import sys
from contextlib import redirect_stdout
from pathlib import Path

from typer.main import get_command
from typer.testing import CliRunner

import dfts
from dfts.cli.app import app

FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)
COMMANDS = get_command(app).commands


def commands_in(code):
    return re.findall(r"^dfts .*", code.replace("\\\n", ""), re.M)


def words_of(command):
    return shlex.split(command, comments=True)[1:]


class Reader:
    """Types a page's dfts commands and Python examples in order, and saves its CSV blocks.

    The commands share one scheduler, since each would take seconds to start its own.
    """

    def __init__(self, page, scheduler):
        self.scheduler, self.names, self.steps = scheduler, {"__name__": "__main__"}, []
        text = Path(page).read_text("utf-8")
        for block in FENCED.finditer(text):
            language, code = block.groups()
            if language == "python":
                self.steps.append(code)
            elif language == "sh":
                self.steps += commands_in(code)
            elif language == "csv":  # under the name that the page gave last
                Path(re.findall(r"`(\w+\.csv)`", text[: block.start()])[-1]).write_text(code)

    def up_to(self, words):
        """Go on through the next step with these words in it, and return what that printed."""
        while words not in (step := self.steps.pop(0)):
            self._take(step)
        return self._take(step)

    def only(self, words):
        """Take just the first step with these words in it, and return what it printed."""
        return self._take(next(step for step in self.steps if words in step))

    def finish(self):
        """Return what each remaining step printed."""
        steps, self.steps = self.steps, []
        return [self._take(step) for step in steps]

    def _take(self, step):
        if not step.startswith("dfts "):
            with redirect_stdout(io.StringIO()) as printed:
                exec(step, self.names)
            return printed.getvalue()
        words = words_of(step)
        if any("--scheduler" in option.opts for option in COMMANDS[words[0]].params):
            words += ["--scheduler", self.scheduler]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == 0, f"{step}\n{result.output}"
        return result.stdout


def where_dfts_is():
    return dfts.__file__


if __name__ == "__main__":
    with dfts.connect(workers=1) as client:
        imported = [where_dfts_is(), *client.run(where_dfts_is).values()]
        printed = Reader(sys.argv[1], client.scheduler.address).finish()
    print(json.dumps({"imported": imported, "printed": printed}))
