"""The Montreal files, as published, from station readings and counts to a roster."""

import pytest

import wfplan


@pytest.fixture
def pipeline(public_data, write):
    folder = public_data / "montreal_weather_bikes"
    staff = "employee,min_hours,max_hours\n" + "".join(f"E{n},16,40\n" for n in range(16))
    write("staff.csv", staff)
    return write(
        "pipeline.toml",
        f"""
        [source.weather]
        use = "weather"
        path = '{folder / "weather_2012.csv"}'
        time = "Date/Time"
        temperature = "Temp (C)"
        humidity = "Rel Hum (%)"
        pressure = "Stn Press (kPa)"
        wind = "Wind Spd (km/h)"
        condition = "Weather"
        elevation = 36
        open = "08:00"
        close = "16:00"

        [source.counts]
        use = "series"
        path = '{folder / "bikes.csv"}'
        time = "Date"
        target = "Berri 1"
        inputs.covariates = "weather"

        [forecast.demand]
        use = "ann"
        inputs.history = "counts"
        horizon = 7
        country = "CA-QC"

        [plan.counters]
        use = "servers"
        inputs.demand = "demand"
        rate = 55
        hours = 8

        [source.staff]
        use = "table"
        path = "staff.csv"

        [plan.roster]
        use = "roster"
        inputs.need = "counters"
        inputs.staff = "staff"
        shifts = [{{ name = "day", start = "08:00", end = "16:00" }}]
        """,
    )


def test_readings_and_counts_become_a_roster(pipeline):
    outcome = wfplan.run(pipeline, out=None, cache=False)
    assert not outcome.steps["weather"].warnings  # all 50 descriptions and every unit are known
    assert not outcome.steps["demand"].warnings  # the weather covers the coming week

    weather = outcome["weather"].table.set_index("time")
    assert len(weather) == 366 and weather.notna().all(axis=None)
    assert weather["temperature_index"].agg(["min", "max"]).tolist() == [0, 10]
    assert weather["pressure_index"].agg(["min", "max"]).tolist() == [0, 15]

    need = outcome["counters"].table.set_index("time")
    assert str(need.index[0].date()) == "2012-11-06"
    assert 1000 < need["demand"].mean() < 3000  # the week before averaged about 2,300
    front = outcome["roster"].table.query("post == 'front'").groupby("date").size()
    assert outcome.feasible and front.tolist() == need["servers"].tolist()
