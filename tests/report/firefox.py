"""Drives headless Firefox by Marionette, the protocol that it has built in.

Playwright needs its own build of Firefox, or commands that Firefox ESR does not have.
"""

import json
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

PATIENCE = 120  # seconds
_PREFERENCES = {
    "marionette.port": 0,  # Firefox takes a free port, and notes it in the profile.
    "browser.download.folderList": 2,
    "browser.download.alwaysOpenPanel": False,
    # Marionette turns off updates and telemetry itself. These leave no other way to the network.
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "dom.push.connection.enabled": False,
}


def eventually(look):
    """Return the first true value that a function gives."""
    deadline = time.monotonic() + PATIENCE
    while not (found := look()):
        assert time.monotonic() < deadline, "Firefox never got there"
        time.sleep(0.05)
    return found


class Firefox:
    def __init__(self, stream, downloads):
        self._stream, self._downloads = stream, downloads
        self._receive()
        self.command("NewSession")

    def _receive(self):
        length = b"".join(iter(lambda: self._stream.read(1).strip(b":"), b""))
        return json.loads(self._stream.read(int(length)))

    def command(self, name, **parameters):
        message = json.dumps([0, 0, f"WebDriver:{name}", parameters]).encode()
        self._stream.write(b"%d:%b" % (len(message), message))
        self._stream.flush()
        *_, error, result = self._receive()
        assert error is None, error
        return (result or {}).get("value")

    def evaluate(self, expression):
        return self.command("ExecuteScript", script=f"return {expression}", args=[])

    def _element(self, selector):
        query = f"document.querySelector({json.dumps(selector)})"
        [reference] = eventually(lambda: self.evaluate(query)).values()
        return reference

    def wait_for(self, selector):
        self._element(selector)

    def visit(self, url):
        self.command("Navigate", url="about:blank")
        self.command("Navigate", url=url)
        self.wait_for("body[data-ready]")

    def texts(self, selector):
        found = f"document.querySelectorAll({json.dumps(selector)})"
        return self.evaluate(f"[...{found}].map(each => each.textContent)")

    def click(self, selector):
        self.command("ElementClick", id=self._element(selector))

    def type(self, selector, keys):
        self.command("ElementSendKeys", id=self._element(selector), text=keys)

    def saved(self, button, name):
        """Click a button, and return the file of this name that it downloads, once it is whole."""
        file = self._downloads / name
        self.click(button)

        def is_whole():
            with suppress(FileNotFoundError):  # An empty file holds the name, and is then replaced.
                return file.stat().st_size and not any(self._downloads.glob("*.part"))

        eventually(is_whole)
        return file


@contextmanager
def running(program, folder):
    """Start Firefox with a new profile in a folder, and stop it afterwards."""
    (downloads := folder / "downloads").mkdir()
    preferences = _PREFERENCES | {"browser.download.dir": str(downloads)}
    lines = (f'user_pref("{name}", {json.dumps(value)});\n' for name, value in preferences.items())
    (folder / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", folder]
    with subprocess.Popen(command) as process:
        try:
            note = folder / "MarionetteActivePort"
            port = int(eventually(lambda: note.exists() and note.read_text()))
            link = socket.create_connection(("127.0.0.1", port), PATIENCE)
            with link, link.makefile("rwb") as stream:
                yield Firefox(stream, downloads)
        finally:
            process.terminate()
