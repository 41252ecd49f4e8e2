"""A process that has started Cython and waits for kernels. To start takes longer than to translate.

It ends with this process, or after some idle minutes.
"""

import atexit
import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

_SERVER = """
import gc, json, select, sys
gc.disable()
import Cython.Compiler.Optimize, Cython.Compiler.ParseTreeTransforms, Cython.Compiler.Pipeline
from Cython.Compiler.Main import CompilationOptions, compile_single

def translate(path, module):
    return compile_single(path, CompilationOptions(language_level=3), module).num_errors

while select.select([sys.stdin], [], [], 300)[0] and (line := sys.stdin.readline()):
    print(translate(*json.loads(line)), flush=True)
    gc.collect()
"""

_lock = threading.Lock()
_servers: dict[int, subprocess.Popen[str]] = {}  # by the process that started it, in case of a fork


def warm_up() -> subprocess.Popen[str] | None:
    """Call it as soon as a build is likely."""
    with suppress(OSError):
        if (server := _servers.get(os.getpid())) is None or server.poll() is not None:
            _stop()
            _servers[os.getpid()] = subprocess.Popen(
                [sys.executable, "-P", "-c", _SERVER],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
            )
    return _servers.get(os.getpid())


def translated(path: Path, module: str) -> bool:
    """Have the server translate a Cython file, and return whether it did.

    If the server is busy or fails, the caller runs Cython itself, and sees why.
    """
    if not _lock.acquire(blocking=False):
        return False
    answer = ""
    try:
        if (server := warm_up()) and server.stdin and server.stdout:
            print(json.dumps([str(path), module]), file=server.stdin, flush=True)
            answer = server.stdout.readline()
    except OSError:
        pass
    finally:
        if answer != "0\n":
            _stop()
        _lock.release()
    return answer == "0\n"


@atexit.register
def _stop() -> None:
    if server := _servers.pop(os.getpid(), None):
        server.kill()
        with suppress(OSError):
            server.communicate()
