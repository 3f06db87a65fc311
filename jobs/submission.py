"""What the scripts that users submit have in common: the workers, progress and errors."""

import argparse
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import dfts


@contextmanager
def submitted(parser: argparse.ArgumentParser) -> Iterator[argparse.Namespace]:
    """The script's own arguments, while the workers that its command line asks for are there."""
    group = parser.add_argument_group("workers", "By default, one for each core of this machine.")
    flags = [
        group.add_argument("--scheduler", help="an address or a scheduler file"),
        group.add_argument("--jobqueue", metavar="FILE", help="how to start them through a queue"),
        group.add_argument("--workers", type=int, help="how many to start, or to wait for"),
        group.add_argument("--wait", type=float, metavar="SECONDS", help="for them to be there"),
    ]
    arguments = parser.parse_args()
    workers = {flag.dest: vars(arguments).pop(flag.dest) for flag in flags}

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("dfts").setLevel(logging.INFO)
    try:
        with dfts.connect(**{name: own for name, own in workers.items() if own is not None}):
            yield arguments
    except dfts.DftsError as error:
        sys.exit(f"{parser.prog}: {error}")
