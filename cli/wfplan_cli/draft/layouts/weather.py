"""A weather station's readings, and the daily series that they may explain."""

from collections.abc import Mapping, Sequence

import wfplan
from wfplan_cli.draft.columns import first, named, names
from wfplan_cli.draft.layouts import ahead, times
from wfplan_cli.draft.records import Records
from wfplan_cli.draft.steps import Step

_READINGS = {
    "temperature": r"a?temp\w*",
    "humidity": r"hum|humid\w*|rh",
    "pressure": r"press\w*|baro\w*",
    "wind": r"wind\w*",
}
_DERIVED = r"dew\w*|feels?|chill|humidex|dir|direction|gusts?"
_OTHERS = r"visib\w+|rain\w*|precip\w*|snow\w*|cloud\w*|sun\w*|uv|solar|lat\w*|lon\w*|station"


def source(records: Records) -> Step | None:
    numbers, time = records.of("number"), times.axis(records)
    found = {key: first(named(numbers, words, unless=_DERIVED)) for key, words in _READINGS.items()}
    readings = {key: column for key, column in found.items() if column}
    known = "|".join([*_READINGS.values(), _DERIVED, _OTHERS, times.CALENDAR])
    # Any other figure may be a demand, which makes these its covariates.
    if len(readings) < 2 or not time or named(numbers, ".*", unless=known):
        return None
    step = records.source("weather", "weather", "Weather readings, made into daily indicators.")
    step.set("time", names(time), "when each reading was taken")
    for key, column in readings.items():
        step.set(key, column.name, "by its name")
    if words := first(named(records.of("text"), r"weather|conditions?|sky|summary|description")):
        step.set("condition", words.name, "the weather in words")
    return step


def join(sources: Sequence[Step], results: Mapping[str, wfplan.Result | None]) -> None:
    """Offers the weather to each daily series, and gives it to those whose days it covers."""
    read = [(step, result) for step in sources if (result := results[step.name])]
    stations = [(step, result.table["time"]) for step, result in read if step.use == "weather"]
    for station, days in stations[:1]:
        for step, result in read:
            history = result.table
            if step.use != "series" or ahead.period(history)[0] != "day":
                continue
            seen = history["time"][history["value"].notna()]
            if days.min() <= seen.min() and (days > seen.max()).sum() >= 7:
                step.set("inputs.covariates", station.name, "covers these days and the next week")
            else:
                why = "once it covers these days, and has a forecast for the coming ones"
                step.suggest("inputs.covariates", station.name, why)
