"""Descriptions of the weather as the paper's codes, from 1 (worst) to 40 (clear)."""

import re

# The first name of each code is the paper's, in its Table 2. The rest are our reading.
_NAMES = {
    1: "thunderstorms and rain, thundershowers, thundery showers, tornado, hurricane",
    2: "thunderstorm, thunder, t storm, storm, lightning, hail, squall, blizzard",
    3: "light thunderstorm",
    4: "light sandstorm, sandstorm, dust storm, duststorm, blowing sand, blowing dust",
    5: "light freezing rain, freezing rain, freezing drizzle, ice pellets, sleet, wintry mix",
    6: "heavy fog, dense fog, thick fog, freezing fog, ice fog",
    10: "rain, rainy, heavy rain showers, heavy showers",
    11: "light rain showers, rain showers, showers",
    12: "light rain, heavy drizzle",
    13: "snow, snowy, snowfall, snow showers, blowing snow, snow pellets",
    14: "light snow, light snow showers, flurries, snow flurries, snow grains, ice crystals",
    15: "light drizzle, drizzle",
    20: "partial fog, fog, foggy, patches of fog, fog patches",
    21: "light fog, shallow fog",
    22: "mist, misty, haze, hazy, smoke, dust",
    30: "overcast, overcast clouds, cloudy, clouds",
    31: "mostly cloudy, mainly cloudy, broken clouds",
    32: "partly cloudy, partially cloudy, partly sunny",
    33: "scattered clouds, few clouds, a few clouds, mainly clear, mostly clear, mainly sunny, "
    "mostly sunny",
    40: "clear, clear sky, clear skies, sky is clear, sunny, fair",
}
_SEPARATOR = re.compile(r"[,;/&+|]|\b(?:and|with)\b")
_DEGREE = re.compile(r"\b(very|light|slight|moderate|heavy|intensity|patchy|scattered|isolated) ")


def _plain(text: str) -> str:
    """In lower case and the singular."""
    return " ".join(
        word.removesuffix("s") for word in re.split(r"[\s_-]+", text.casefold().strip())
    )


_CODES = {_plain(name): code for code, names in _NAMES.items() for name in names.split(", ")}
_RAIN = {10, 11, 12}
_THUNDER = re.compile(r"thunder|t.storm", re.IGNORECASE)


def code(description: str) -> tuple[float, list[str]]:
    """The worst code in a list such as "Rain,Fog" (NaN if none), and the parts not understood."""
    codes, unknown = set(), []
    for part in filter(str.strip, _SEPARATOR.split(description.casefold())):
        name = _plain(part)
        if found := _CODES.get(name) or _CODES.get(_DEGREE.sub("", name)):
            codes.add(found)
        else:
            unknown.append(part.strip())
    if codes & _RAIN and codes & {2, 3} and _THUNDER.search(description):
        codes.add(1)
    return min(codes, default=float("nan")), unknown
