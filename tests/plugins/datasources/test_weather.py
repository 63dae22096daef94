import datetime

import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan import testing
from wfplan_datasources.weather import Weather, _conditions, _indices

METRIC = {"temperature": "C", "wind": "km/h"}
HEADER = "time,temperature,humidity,pressure,wind,condition\n"


@pytest.fixture
def read(write):
    def read(rows, header=HEADER, **options):
        source = Weather(path=write("w.csv", header + rows), **{"units": METRIC, **options})
        outcome = testing.run_step(source)
        return outcome.result.table, " ".join(outcome.warnings)

    return read


def test_it_keeps_the_contract(write):
    path = write("w.csv", HEADER + "2024-05-01 09:00,15,50,1013,10,Clear\n")
    testing.check_source(Weather(path=path, units=METRIC))


@pytest.mark.parametrize(("air", "humidity", "felt"), [(90, 70, 106), (100, 40, 109), (84, 90, 98)])
def test_heat_index_matches_the_us_weather_services_chart(air, humidity, felt):
    assert round(_indices.heat_index((air - 32) / 1.8, humidity) * 1.8 + 32) == felt


@pytest.mark.parametrize(("air", "wind", "felt"), [(-20, 30, -33), (0, 10, -3), (5, 40, -1)])
def test_wind_chill_matches_environment_canadas_chart(air, wind, felt):
    assert _indices.wind_chill(air, wind).round() == felt


def test_each_index_over_its_range(read):
    table, warnings = read(
        "2024-05-01,30,70,1005.25,18,Thunderstorms and rain\n"
        "2024-05-02,27,35,990,0,CLEAR\n"
        "2024-05-03,9,50,1030,18,light snow\n"
        "2024-05-04,-8,100,1013.25,30,Mist\n"
        "2024-05-05,4,60,998.25,0,Overcast\n"
    )
    papers_chill = 13.12 + 0.6215 * 9 - 13.956 * 5**0.16 + 0.4867 * 9 * 5**0.16  # 5 m/s
    expected = [10 - (35.04 - 27), 10, papers_chill, 0, 4]
    assert table["temperature_index"].tolist() == pytest.approx(expected, abs=0.01)
    assert table["humidity_index"].tolist() == [30, 35, 40, 0, 40]
    assert table["pressure_index"].tolist() == [7, 0, 15, 15, 0]
    assert table["weather_code"].tolist() == [1, 40, 14, 22, 30]
    assert not warnings


def test_the_codes_are_the_papers_table_2():
    names = (
        "Thunderstorms and rain/Thunderstorm/Light thunderstorm/Light sandstorm/Light freezing "
        "rain/Heavy fog/Rain/Light rain showers/Light rain/Snow/Light snow/Light drizzle/Partial "
        "fog/Light fog/Mist/Overcast/Mostly Cloudy/Partly Cloudy/Scattered Clouds/Clear"
    )
    codes = [1, 2, 3, 4, 5, 6, 10, 11, 12, 13, 14, 15, 20, 21, 22, 30, 31, 32, 33, 40]
    assert [_conditions.code(name) for name in names.split("/")] == [(c, []) for c in codes]


@pytest.mark.parametrize(
    ("text", "code"),
    [("Snow,Moderate Rain,Fog", 10), ("Thunderstorms,Rain", 1), ("partly_cloudy", 32)],
)
def test_lists_and_synonyms(text, code):
    assert _conditions.code(text) == (code, [])


def test_an_unknown_description_is_named_and_not_guessed(read):
    table, warnings = read(
        "2024-05-01 09:00,15,50,1013,9,No rain\n2024-05-01 10:00,15,50,1013,9,Sunny\n"
    )
    assert table["weather_code"].tolist() == [40]
    assert "'No rain'" in warnings


NIGHT_AND_DAY = (
    "2024-05-01 03:00,15,50,1013,40,Thunderstorm\n"
    "2024-05-01 08:00,15,20,1013,10,Light rain\n"
    "2024-05-01 12:00,15,80,1013,20,Clear\n"
    "2024-05-01 22:00,15,50,1013,2,Snow\n"
    "2024-05-02 03:00,15,50,1013,4,Mist\n"
)


@pytest.mark.parametrize("opens", ["08:00", 8, datetime.time(8)])
def test_readings_are_averaged_over_opening_hours_before_the_index_is_taken(read, opens):
    table, warnings = read(NIGHT_AND_DAY, open=opens, close="22:00")
    first = table.loc[0, ["humidity_index", "wind_speed", "weather_code"]]
    assert first.tolist() == [40, 15, 12]
    assert "no reading in opening hours" in warnings and "2024-05-02" in warnings


def test_a_night_belongs_to_the_day_on_which_it_began(read):
    table, _ = read(NIGHT_AND_DAY, open="21:00", close="05:00")
    assert table.set_index("time").loc["2024-05-01", "wind_speed"] == 3


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        (HEADER, "48.2,70%,29.6775,11.1847", {"units": {"temperature": "°F", "wind": "MPH"}}),
        (HEADER, "282.15,70,100500,5", {"units": {"temperature": "kelvin", "wind": "m/s"}}),
        (
            "time,tempF,humidity,pressure,windMph,condition\n",
            "48.2,70,1005,11.1847",
            {"units": {}, "temperature": "tempF", "wind": "windMph"},
        ),
        (
            "time,Temp (°F),humidity,Press (kPa),wind_kt,condition\n",
            "48.2,70,100.5,9.7192",
            {
                "units": {},
                "columns": {"temperature": "Temp (°F)"},
                "pressure": "Press (kPa)",
                "wind": "wind_kt",
            },
        ),
    ],
)
def test_other_units_give_the_same_day(read, header, row, options):
    expected, _ = read("2024-05-01,9,70,1005,18,Rain\n")
    table, warnings = read(f"2024-05-01,{row},Rain\n", header, **options)
    pd.testing.assert_frame_equal(table, expected, atol=0.01)
    assert not warnings


@pytest.mark.parametrize(
    ("row", "options", "said"),
    [
        ("45,50,1013,9", {"units": {}}, "'temperature' names no unit, so it was read in C"),
        ("15,50,1013,9", {"units": {}}, "'wind' names no unit"),
        ("15,0.5,1013,9", {}, "read as a fraction"),
        ("15,50,840,9", {}, "set `elevation`"),
        ("15,50,1013,9", {"elevation": 900}, "1,013 is usual"),
        ("15,50,1013,20", {"units": {"wind": "m/s"}}, "a gale on most days"),
    ],
)
def test_doubtful_units_are_warned_of(read, row, options, said):
    assert said in read(f"2024-05-01,{row},Rain\n", **options)[1]


def test_a_unit_against_the_columns_name_is_warned_of(read):
    _, warnings = read("2024-05-01,40\n", "time,Temp (F)\n", temperature="Temp (F)")
    assert "its name says otherwise" in warnings


@pytest.mark.parametrize(
    ("row", "units"),
    [("75,50,1013,9", {}), ("15,50,101.3,9", {"pressure": "hPa"}), ("15,-9999,1013,9", {})],
)
def test_an_impossible_reading_names_its_row(read, row, units):
    with pytest.raises(wfplan.InputError, match="row 3: .* is no possible"):
        read(f"2024-05-01,15,50,1013,9,Rain\n2024-05-02,{row},Rain\n", units=METRIC | units)


def test_elevation_follows_the_standard_atmosphere():
    at_1000_metres = np.array([898.75, 898.75])
    converted = _indices.at_sea_level(at_1000_metres, 1000, np.array([8.5, np.nan]))
    assert converted == pytest.approx(1013.25, abs=0.1)


def test_absent_columns_and_blanks_are_owned_up_to(read):
    rows = "2024-05-01,9,5\n2024-05-01,10,\n2024-05-02,9,30\n"
    table, warnings = read(rows, "day,hour,temperature\n", time=["day", "hour"])
    assert list(table) == ["time", "temperature_index"]
    assert table["temperature_index"].tolist() == [5, 7]
    assert "1 of 'temperature'" in warnings and "no readings for humidity" in warnings


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"units": {"wind": "furlongs"}}, "unknown wind unit"),
        ({"units": {"temp": "C"}}, "has no 'temp'"),
        ({"open": "25:00"}, "time of day"),
        ({"wind": "gusts"}, "no column 'gusts'"),
    ],
)
def test_mistaken_options(read, options, said):
    with pytest.raises(wfplan.InputError, match=said):
        read("2024-05-01,15,50,1013,9,Rain\n", **options)
