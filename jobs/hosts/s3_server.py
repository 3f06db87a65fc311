"""An S3 server on moto that logs each request: `python -m hosts.s3_server HOST PORT`.

Unlike moto's own server it keeps connections open, as real stores do. An access key `not-NAME` is
refused the bucket NAME.
"""

import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from moto.server import create_backend_app
from werkzeug.test import Client

_MOTO = Client(create_backend_app("s3"), use_cookies=False)
_ONE_AT_A_TIME = threading.Lock()  # or two conditional writes could both succeed


class Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def answer(self) -> None:
        data = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        bucket = self.path.partition("?")[0].split("/")[1]
        if f"Credential=not-{bucket}/" in self.headers.get("Authorization", ""):
            self.send_error(403)
            return
        with _ONE_AT_A_TIME:
            reply = _MOTO.open(
                self.path,
                base_url=f"http://{self.headers['Host']}",
                method=self.command,
                headers=list(self.headers.items()),
                data=data,
            )
        if self.command != "HEAD":
            reply.content_length = len(reply.data)
        self.log_request(reply.status_code)
        self.send_response_only(reply.status_code)
        for header in reply.headers:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(reply.data)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = answer


if __name__ == "__main__":
    ThreadingHTTPServer.request_queue_size = 128
    with ThreadingHTTPServer((sys.argv[1], int(sys.argv[2])), Handler) as server:
        print("listening", flush=True)
        server.serve_forever()
