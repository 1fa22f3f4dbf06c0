"""Turns the names and functions that a user gives into approximations."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from experiments.approximations.builtin import BUILT_IN
from experiments.approximations.interface import Approximation
from sim import InputError, Scenario
from sim.errors import KeyPath, suggestion
from sim.plugins import UserFunction

T = TypeVar("T")


def choose(
    references: Sequence[str | Callable[..., Any]] | None,
    scenarios: Sequence[Scenario],
    folder: Path,
    path: KeyPath = ("compare", "approximations"),
) -> list[Approximation]:
    """Those named, each of which must speak about some scenario; or all built-in ones that do."""
    if references is None:
        unasked = (built_in.unasked() for built_in in BUILT_IN.values())
        return [each for each in unasked if not all(map(each.objection, scenarios))]
    chosen: dict[str, Approximation] = {}
    for reference in references:
        found = resolve(reference, folder, path)
        if found.name in chosen:
            raise InputError.at(path, f"two are called {found.name}. Drop or rename one.")
        if all(map(found.objection, scenarios)):
            reason = str(found.objection(scenarios[0])).rstrip(".")
            raise InputError.at(path, f"{found.name} does not apply here: {reason}.")
        chosen[found.name] = found
    return list(chosen.values())


def resolve(reference: str | Callable[..., Any], folder: Path, path: KeyPath) -> Approximation:
    if isinstance(reference, Approximation):
        return _as_theirs(reference, UserFunction.passed(reference.formula))
    if callable(reference):
        function = UserFunction.passed(reference)
        return _as_theirs(Approximation(function.name, reference), function)
    if reference in BUILT_IN:
        return BUILT_IN[reference]
    if ":" not in reference and not reference.endswith(".py"):
        mend = f'{suggestion(reference, BUILT_IN)} Your own is written "file.py:function".'
        raise InputError.at(path, f'"{reference}" is not a built-in approximation. {mend}')
    try:
        function = UserFunction.named(reference, folder)
    except ValueError as error:
        raise InputError.at(path, str(error)) from None
    if not Path(function.file).is_file():
        raise InputError.at(path, f"there is no file {function.file}. Mend the path.")
    loaded = function.load()
    declared = loaded if isinstance(loaded, Approximation) else Approximation(reference, loaded)
    return _as_theirs(declared, function)


def _as_theirs(approximation: Approximation, function: UserFunction) -> Approximation:
    """The same, but whatever it raises is reported as an error in the user's code."""

    def blamed(call: Callable[[Scenario], T]) -> Callable[[Scenario], T]:
        def guarded(scenario: Scenario) -> T:
            with function.blamed():
                return call(scenario)

        return guarded

    assumes = approximation.assumes and tuple(
        replace(assumed, broken_by=blamed(assumed.broken_by)) for assumed in approximation.assumes
    )
    formula, objection = blamed(approximation.formula), blamed(approximation.objection)
    return Approximation(approximation.name, formula, assumes, objection)
