"""Where the compiled engine is kept between runs.

Numba notices a change only in the file of the function that it caches, and not in the files of the
functions that this calls. So each version of the sources gets a folder of its own.
"""

import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryFile
from typing import Literal

_PACKAGE = Path(__file__).parent
_ALSO_COMPILED_IN = ("streams.py", "model/clock.py")
_MARKER = "complete"


def readiness() -> Literal["loaded", "cached", "uncompiled"]:
    if "sim.compiled.loop" in sys.modules:
        return "loaded"
    place = folder()
    return "cached" if place and (place / _MARKER).exists() else "uncompiled"


def mark_complete() -> None:
    if place := folder():
        with suppress(OSError):
            (place / _MARKER).touch()


@cache
def folder() -> Path | None:
    """The first place that can be written to. With none, each process compiles for itself."""
    name = f"engine-{_version()}"
    for root in _roots():
        with suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=root / name).close()
            return root / name
    return None


def _roots() -> list[Path]:
    # Not the shared temporary folder: what is found in a cache gets executed.
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    roots = [Path(chosen).absolute() / "fleetlab"] if chosen else []
    return [*roots, _PACKAGE / "__pycache__", *([users / "fleetlab"] * users.is_absolute())]


def _version() -> str:
    digest = hashlib.sha256(f"{sys.version} {metadata.version('numba')}".encode())
    shared = [_PACKAGE.parent / name for name in _ALSO_COMPILED_IN]
    for source in (*sorted(_PACKAGE.glob("*.py")), *shared):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]
