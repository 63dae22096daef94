"""The `weather` source."""

import datetime
import re
from collections.abc import Collection, Iterator

import attrs
import numpy as np
import pandas as pd
import pyarrow.compute as pc

import wfplan
from wfplan import InputError, listing, option
from wfplan_datasources.reading import Sheet, TableSource
from wfplan_datasources.weather import _conditions, _indices, _units

_INDICATORS = {
    "temperature": "temperature_index",
    "humidity": "humidity_index",
    "pressure": "pressure_index",
    "wind": "wind_speed",
    "condition": "weather_code",
}
_DAY = pd.Timedelta(days=1)
_UNSET = "If unset, the column of this name, if there is one."


@attrs.frozen
class Weather(TableSource):
    """A station's readings as daily indicators, to join a series as its inputs.covariates.

    Readings are averaged over opening hours, and a day takes its worst condition. Rows for
    the coming days carry the weather forecast.
    """

    outputs = {
        "history": "time, temperature_index (0 to 10), humidity_index (0 to 40), pressure_index "
        "(0 to 15), wind_speed (km/h), weather_code (1 to 40). High indices and codes are pleasant"
    }

    time: str | list[str] = option("time", "The column of dates and times, or [date, hour].")
    temperature: str | None = option(None, f"The air's temperature. {_UNSET}")
    humidity: str | None = option(None, f"Relative humidity. {_UNSET}")
    pressure: str | None = option(None, f"Air pressure. {_UNSET}")
    wind: str | None = option(None, f"Wind speed. {_UNSET}")
    condition: str | None = option(None, f'Words such as "Rain, Fog". {_UNSET}')
    units: dict[str, str] = option(
        {},
        "Units that the columns' names do not give: temperature (C, F, K), humidity (%, "
        "fraction), pressure (hPa, kPa, Pa, inHg, mmHg), wind (km/h, m/s, mph, knots).",
    )
    elevation: float | None = option(
        None,
        "The station's height in metres, if its pressure is not at sea level.",
        min=-450,
        max=5500,
    )
    open: str | float | datetime.time = option(
        "00:00", 'When readings start to count, such as "07:30".'
    )
    close: str | float | datetime.time = option("24:00", "When they stop, perhaps after midnight.")

    def check(self, connected: Collection[str]) -> Iterator[str]:
        yield from super().check(connected)
        yield from _units.check(self.units)
        if len(self._time_columns) not in (1, 2):
            yield "`time` must be one column, or two: [date, hour]."
        for name in ("open", "close"):
            if pd.isna(_clock(given := getattr(self, name))):
                yield f'`{name}` must be a time of day such as "07:30", not {given!r}.'

    def read(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Table:
        named = {key: column for key in _INDICATORS if (column := getattr(self, key))}
        sheet = self.read_sheet(inputs, context, [*self._time_columns, *named.values()])
        columns = {
            key: named.get(key, key) for key in _INDICATORS if key in named or sheet.has(key)
        }
        if "wind" in columns:
            sheet = _with_calm_as_zero(sheet, columns["wind"])
        times = self._times(sheet)
        readings, units = self._readings(sheet, columns)
        days = self._daily(sheet, times, readings)
        of = {key: days[key].to_numpy() for key in _INDICATORS}
        table = pd.DataFrame(
            {
                "time": days.index,
                "temperature_index": _indices.temperature_index(
                    of["temperature"], of["humidity"], of["wind"]
                ),
                "humidity_index": _indices.humidity_index(of["humidity"]),
                "pressure_index": _indices.pressure_index(of["pressure"]),
                "wind_speed": of["wind"],
                "weather_code": of["condition"],
            }
        )
        absent = {key: name for key, name in _INDICATORS.items() if table[name].isna().all()}
        if len(absent) == len(_INDICATORS):
            raise InputError(
                f"{sheet.name}: found no readings. Name their columns, as temperature = "
                f'"Temp (C)". The file has {listing(sheet.headers)}.'
            )
        if absent:
            sheet.warn(f"has no readings for {listing(absent)}, so those indicators are left out.")
        summary = {"days": len(table), "readings": len(sheet)} | units
        return wfplan.Table({"history": table.drop(columns=[*absent.values()])}, summary=summary)

    @property
    def _time_columns(self) -> list[str]:
        return [self.time] if isinstance(self.time, str) else self.time

    def _times(self, sheet: Sheet) -> pd.DatetimeIndex:
        times = sheet.times(self.time)
        if times.dtype.kind != "M":
            raise InputError(
                f"{sheet.name}: {listing(self._time_columns)} holds no dates. Check `time`."
            )
        index = pd.DatetimeIndex(times)
        if repeats := index.duplicated().sum():
            sheet.warn(f"{repeats:,} rows repeat an earlier row's time; all of them count.")
        return index

    def _readings(
        self, sheet: Sheet, columns: dict[str, str]
    ) -> tuple[pd.DataFrame, dict[str, str]]:
        """Each row's readings in our units, and the units that they came in."""
        readings, units = pd.DataFrame(np.nan, range(len(sheet)), [*_INDICATORS]), {}
        for key, column in columns.items():
            heading = self.columns.get(column, column)
            if unit := sheet.cells.units.get(sheet.header(column)):
                heading = f"{heading} ({unit.strip('()[]')})"
            if key == "condition":
                readings[key] = _codes(sheet, column)
            elif not np.isnan(sheet.numbers(column)).all():
                given = self.units.get(key)
                readings[key], units[f"{key}_unit"] = _units.read(
                    sheet, column, heading, key, given
                )
                if key == "pressure":  # temperature has been read by now
                    readings[key] = self._at_sea_level(sheet, heading, readings)
        blanks = readings.isna().sum()
        if some := [
            f"{n:,} of '{columns[key]}'" for key, n in blanks.items() if 0 < n < len(sheet)
        ]:
            sheet.warn(
                f"days rest on their other readings where some are missing: {listing(some)}."
            )
        return readings, units

    def _at_sea_level(self, sheet: Sheet, heading: str, readings: pd.DataFrame) -> np.ndarray:
        measured, temperature = readings[["pressure", "temperature"]].to_numpy().T
        pressure = _indices.at_sea_level(measured, self.elevation or 0, temperature)
        middle = np.nanmedian(pressure)
        # A storm can move a few days' pressure a long way, but not a month's.
        low, high = (1000, 1030) if len(sheet) >= 720 else (970, 1050)
        if not low <= middle <= high:
            sheet.warn(
                f"'{heading}' comes to about {middle:,.0f} hPa at sea level, where 1,013 is usual. "
                "Check units.pressure, and set `elevation` for a station's own reading alone."
            )
        elif self.elevation is None and re.search("stn|station", heading, re.IGNORECASE):
            sheet.warn(f"'{heading}' was taken as at sea level. Set `elevation` to convert it.")
        return pressure

    def _daily(self, sheet: Sheet, times: pd.DatetimeIndex, readings: pd.DataFrame) -> pd.DataFrame:
        opens = _clock(self.open)
        length = (_clock(self.close) - opens) % _DAY or _DAY
        days, counts = times.normalize(), np.ones(len(times), dtype=bool)
        if (times != days).any():
            counts = (times - days - opens) % _DAY < length
            # The small hours of a night's opening belong to the day on which it began.
            days = days.where(~counts, (times - opens).normalize())
            if len(unseen := days.unique().difference(days[counts])):
                sheet.warn(
                    f"{len(unseen):,} days have no reading in opening hours, so their other "
                    f"readings were used: {listing(unseen.strftime('%Y-%m-%d'), 3)}."
                )
            counts |= days.isin(unseen)
        by_day = readings[counts].groupby(days[counts])
        return by_day.mean().assign(condition=by_day["condition"].min())


def _with_calm_as_zero(sheet: Sheet, column: str) -> Sheet:
    cells = sheet.text(column)
    is_calm = pc.match_substring_regex(cells, r"(?i)^(calme?|calma|still|windstill|windstille)$")
    if not (count := pc.sum(is_calm).as_py()):
        return sheet
    sheet.warn(f"read Calm as 0 in {count:,} rows of '{column}'.")
    return sheet.with_column(column, pc.if_else(is_calm, "0", cells))


def _codes(sheet: Sheet, column: str) -> np.ndarray:
    descriptions = sheet.ids(column, blank=True)
    codes, unknown = [], []
    for description in descriptions.categories:
        code, strange = _conditions.code(description)
        codes.append(code)
        if strange:
            unknown.append(f"'{description}'")
    if unknown:
        sheet.warn(
            f"unknown words in '{column}' got no code, in {listing(unknown)}. "
            'Reword them as "rain", "fog", "overcast" and the like.'
        )
    return np.append(codes, np.nan)[descriptions.codes]


def _clock(given: str | float | datetime.time) -> pd.Timedelta:
    """The time since midnight, or NaT."""
    if isinstance(given, int | float):
        hours = float(given)
    elif match := re.fullmatch(r"(\d\d?)(?::([0-5]\d)(?::00)?)?", str(given).strip()):
        hours = int(match[1]) + int(match[2] or 0) / 60
    else:
        return pd.NaT
    return pd.Timedelta(minutes=round(hours * 60)) if 0 <= hours <= 24 else pd.NaT


@wfplan.hookimpl
def wfplan_sources(register: wfplan.Register) -> None:
    register("weather", Weather)
