"""Users' own Python functions, named in a file as "file.py:function" or passed directly."""

import hashlib
import inspect
import re
import sys
import tokenize
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

from sim.errors import InputError, suggestion

_IMPORT = re.compile(rb"^[ \t]*(?:from|import) .*", re.MULTILINE)


class UserCodeError(InputError):
    """A user's own function raised an error, or returned something unusable."""


@dataclass(frozen=True)
class UserFunction:
    """A function that is read only when needed, so that stored results open without its file.

    Once read, its source text travels with it to any worker.
    """

    name: str
    file: str
    given: Callable[..., Any] | None = field(default=None, repr=False)

    @classmethod
    def named(cls, reference: str, folder: Path) -> "UserFunction":
        file, _, name = reference.rpartition(":")
        if not file or not name or not reference.isprintable():
            raise ValueError(f'"{reference}" does not name a function. Write "file.py:function".')
        return cls(name, str((folder / file).resolve()))

    @classmethod
    def passed(cls, function: Callable[..., Any]) -> "UserFunction":
        file = getattr(getattr(function, "__code__", None), "co_filename", "python")
        return cls(getattr(function, "__name__", type(function).__name__), file, function)

    @cached_property
    def source(self) -> str:
        if self.given is not None:
            return _definition(self.given)
        try:
            with tokenize.open(self.file) as opened:
                return opened.read()
        except OSError as error:
            raise InputError.at((), f"cannot read {self.file}: {error.strerror}.") from None
        except (SyntaxError, UnicodeError):
            raise InputError.at((), f"{self.file} is not UTF-8 text. Save it as UTF-8.") from None

    @property
    def digest(self) -> str:
        """Of its text, and of the files beside it that it imports."""
        digest = hashlib.sha256(self.source.encode())
        for file in sorted(_neighbours(Path(self.file), set()) if self.given is None else ()):
            digest.update(file.read_bytes())
        return digest.hexdigest()[:16]

    def load(self) -> Any:
        if self.given is not None:
            return self.given
        source = self.source
        with self.blamed("reading your file"):
            defined = vars(_module(self.file, source))
        if self.name not in defined:
            names = [name for name in defined if not name.startswith("_")]
            message = f"defines no {self.name}. {suggestion(self.name, names)}"
            raise UserCodeError.at((), message, Path(self.file).name)
        return defined[self.name]

    @contextmanager
    def blamed(self, what: str = "") -> Iterator[None]:
        """Report any error raised inside as the user's, with the line of theirs that led to it."""
        try:
            yield
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == self.file]
            place = Path(self.file).name + (f", line {lines[-1]}" if lines else "")
            message = (
                f"{what or f'your function {self.name}'} raised {type(error).__name__}: {error}"
            )
            if isinstance(error, AttributeError) and error.name:
                known = (name for name in dir(error.obj) if not name.startswith("_"))
                message += f". {suggestion(error.name, getattr(error.obj, '__all__', known))}"
            raise UserCodeError.at((), message, place) from error


def _neighbours(file: Path, found: set[Path]) -> set[Path]:
    with suppress(OSError):
        words = set(re.findall(rb"\w+", b" ".join(_IMPORT.findall(file.read_bytes()))))
        for other in file.parent.glob("*.py"):
            if other.stem.encode() in words and other not in found:
                found.add(other)
                _neighbours(other, found)
    return found


def _definition(function: Callable[..., Any]) -> str:
    """Text that changes when the function does, or a plain value that it reads from outside."""
    if not inspect.isfunction(function):
        return repr(function)
    outside = inspect.getclosurevars(function)
    values = {**outside.globals, **outside.nonlocals, "": function.__defaults__}
    held = sorted((name, repr(value)) for name, value in values.items() if not callable(value))
    try:
        return inspect.getsource(function) + repr(held)
    except OSError:
        return repr((function.__code__.co_code, function.__code__.co_consts, held))


@cache
def _module(file: str, source: str) -> ModuleType:
    module = ModuleType(f"_fleetlab_user_{hashlib.sha256(file.encode()).hexdigest()[:8]}")
    module.__file__ = file
    sys.modules[module.__name__] = module
    # As for a script, the file may import its neighbours.
    sys.path.insert(0, str(Path(file).parent))
    try:
        exec(compile(source, file, "exec"), vars(module))
    finally:
        sys.path.remove(str(Path(file).parent))
    return module
