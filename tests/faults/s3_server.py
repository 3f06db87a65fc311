"""moto's S3 alone, on loopback: `moto.server` spends half of each request choosing the service."""

import logging
import sys

from moto.server import create_backend_app
from werkzeug.serving import run_simple

if __name__ == "__main__":
    logging.disable(logging.INFO)
    run_simple("127.0.0.1", int(sys.argv[1]), create_backend_app("s3"), threaded=True)
