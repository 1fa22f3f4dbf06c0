"""Times and rates written with a unit, converted to the scenario's own."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, get_args

from sim.errors import suggestion

TimeUnit = Literal["hour", "day", "week", "month", "year"]

_ABBREVIATIONS = {
    "second": ("s", "sec", "secs"),
    "minute": ("min", "mins"),
    "hour": ("h", "hr", "hrs"),
    "day": ("d",),
    "week": ("w", "wk", "wks"),
    "month": ("mo", "mos", "mth", "mths"),
    "year": ("y", "yr", "yrs"),
}
UNIT_NAMES = {
    spelling: unit
    for unit, short in _ABBREVIATIONS.items()
    for spelling in (unit, f"{unit}s", *short)
}
TIME_UNITS: tuple[str, ...] = get_args(TimeUnit)

_NUMBER = r"([+-]?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:e[+-]?[0-9]{1,2})?)"
_TIME = re.compile(rf"{_NUMBER}\s*([a-z]+)?")
_TEMPO = re.compile(rf"{_NUMBER}\s*([a-z]+)\s*(?:/|\sper\s)\s*([a-z]+)")
_RATE = re.compile(rf"{_NUMBER}\s*(?:(?:/|per\s)\s*([a-z]+))?")


@dataclass(frozen=True)
class Calendar:
    """Converts to `time_unit`. A month is a twelfth of a year."""

    time_unit: str
    days_per_year: float = 365

    def length_of(self, unit: str) -> Fraction:
        """One `unit` in `time_unit`, exactly, so that "8 h" three times over is a day."""
        if unit not in UNIT_NAMES:
            raise ValueError(f'"{unit}" is not a unit of time. {suggestion(unit, _ABBREVIATIONS)}')
        year = Fraction(str(self.days_per_year)) * 24
        hours = {
            "second": Fraction(1, 3600),
            "minute": Fraction(1, 60),
            "hour": Fraction(1),
            "day": Fraction(24),
            "week": Fraction(168),
            "month": year / 12,
            "year": year,
        }
        return hours[UNIT_NAMES[unit]] / hours[self.time_unit]

    def time(self, text: str) -> float:
        """A time such as "36 h"."""
        number, length = self._read(text, _TIME, 'a time. Write it like "36 h" or "1.5 months"')
        return float(number * length)

    def rate(self, text: str) -> float:
        """An amount per unit of time, such as "75/month"."""
        number, length = self._read(text, _RATE, 'a rate. Write it like "75/month" or "500/h"')
        return float(number / length)

    def tempo(self, text: str) -> float:
        """Operating time per calendar time, such as "60 h/month"."""
        if not (match := _TEMPO.fullmatch(text.strip().lower())):
            raise ValueError(f'"{text}" is not a tempo. Write it like 0.25 or "6 h/day".')
        return float(Fraction(match[1]) * self.length_of(match[2]) / self.length_of(match[3]))

    def _read(self, text: str, form: re.Pattern[str], kind: str) -> tuple[Fraction, Fraction]:
        match = form.fullmatch(text.strip().lower())
        if not match:
            raise ValueError(f'"{text}" is not {kind}.')
        return Fraction(match[1]), self.length_of(match[2] or self.time_unit)
