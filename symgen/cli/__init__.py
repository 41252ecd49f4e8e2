"""The `symgen` command."""

import os
import signal
import threading
from collections.abc import Sequence

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    # Some libraries swallow a KeyboardInterrupt while they are imported, or call it an ImportError.
    is_main = threading.current_thread() is threading.main_thread()
    if guards := is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _leave)
    try:
        from . import arguments
    finally:
        if guards:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    return arguments.main(argv)


def _leave(*_: object) -> None:
    os.write(2, b"symgen: interrupted\n")
    os._exit(130)
