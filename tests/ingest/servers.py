"""Servers on loopback for a folder of files, each as a context that gives its URL."""

import asyncio
import logging
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import asyncssh
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

USER, PASSWORD, LOGIN = "reader", "hunter/2", "reader:hunter%2F2"


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@contextmanager
def serving(handler):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def web(folder, objection=lambda request: None):
    """Serve a folder by HTTP. `objection` gives a status to answer with, or 0 to hang up."""

    class Handler(Quiet):
        def send_head(self):
            if (status := objection(self)) is None:
                return super().send_head()
            return self.send_error(status) if status else None

    return serving(partial(Handler, directory=folder))


@contextmanager
def ftp(folder):
    class Handler(FTPHandler):
        authorizer = DummyAuthorizer()

    logging.getLogger("pyftpdlib").addHandler(logging.NullHandler())
    Handler.authorizer.add_user(USER, PASSWORD, str(folder), perm="elradfmw")
    server, stop = FTPServer(("127.0.0.1", 0), Handler, ioloop=IOLoop()), threading.Event()

    def serve():
        while not stop.is_set():
            server.serve_forever(0.01, blocking=False, handle_exit=False)
        server.close_all()

    (thread := threading.Thread(target=serve, daemon=True)).start()
    try:
        yield f"ftp://{LOGIN}@127.0.0.1:{server.address[1]}"
    finally:
        stop.set()
        thread.join()


@contextmanager
def sftp(folder):
    class Door(asyncssh.SSHServer):
        def password_auth_supported(self):
            return True

        def validate_password(self, user, password):
            return (user, password) == (USER, PASSWORD)

    async def listen():
        return await asyncssh.listen(
            "127.0.0.1",
            0,
            server_factory=Door,
            server_host_keys=[asyncssh.generate_private_key("ssh-ed25519")],
            sftp_factory=partial(asyncssh.SFTPServer, chroot=bytes(folder)),
        )

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    server = asyncio.run_coroutine_threadsafe(listen(), loop).result()
    try:
        yield f"sftp://{LOGIN}@127.0.0.1:{server.get_port()}"
    finally:
        loop.call_soon_threadsafe(server.close)
