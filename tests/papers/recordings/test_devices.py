"""Tables in the shapes that devices write give the night that was recorded, or name the option that settles it."""

import gzip
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sabinn.papers.recordings import Recording, read_night, readers
from sabinn.papers.recordings.cleaning import oximetry
from sabinn.util.errors import InputError
from sabinn.util.tables import read_numeric_table, reader, table

START = datetime(2024, 3, 14, 23, 59, 0)
SPO2 = [90 + second // 7 % 8 for second in range(150)]
INTERVALS = [760 + 17 * (beat % 9) for beat in range(170)]
BEATS = np.cumsum(INTERVALS) / 1000
BERLIN = ZoneInfo("Europe/Berlin")
deterministic = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def unix(moment):
    return moment.replace(tzinfo=UTC).timestamp()


def oximeter(header, row, start=START, step=1):
    """Return a table of SPO2. `row` formats a line from its datetime, its elapsed seconds and its value."""
    rows = [row(start + timedelta(seconds=step * n), step * n, value) for n, value in enumerate(SPO2)]
    return "\n".join([header, *rows, ""])


def formatted(header, pattern, start=START):
    """Return a table of SPO2 from a strftime pattern, with {v} for the value and {n} for the elapsed seconds."""
    return oximeter(header, lambda t, n, v: t.strftime(pattern).format(v=v, n=n), start)


def strap(header, row, start=START):
    """Return a table of BEATS. `row` formats a line from its datetime, its elapsed seconds and its interval."""
    rows = [row(start + timedelta(seconds=s), s, rr) for s, rr in zip(BEATS.tolist(), INTERVALS, strict=True)]
    return "\n".join([header, *rows, ""])


def packets(header, mark):
    """Return a table with a row per second, which lists that second's intervals separated by `mark`."""
    rows = [mark.join(str(rr) for rr, s in zip(INTERVALS, BEATS, strict=True) if n - 1 < s <= n) for n in range(142)]
    return "\n".join([header, *(f"{START + timedelta(seconds=n)},72,{row}" for n, row in enumerate(rows))])


def newest_first(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *reversed(rows)])


def read(folder, spo2, beats=None, **options):
    for name, text in (("spo2.csv", spo2), ("beats.csv", beats or "")):
        (folder / name).write_text(text, encoding="utf-8")
    return read_night(folder / "spo2.csv", beats and folder / "beats.csv", None, **options)


ISO = formatted("time,spo2", "%Y-%m-%d %H:%M:%S,{v}")
DATED = {
    "ring": formatted("Time,Oxygen Level,Pulse Rate,Motion", "%I:%M:%S %p %b %d %Y,{v},72,0"),
    "ring, day first": formatted("Time,Oxygen Level,Pulse Rate,Motion,O2 Reminder", "%H:%M:%S %d/%m/%Y,{v},72,0,0"),
    "ring on a PC": formatted("Time,SpO2(%),Pulse Rate(bpm),SpO2 Reminder,", '"%I:%M:%S%p %b %d, %Y",{v},72,0,'),
    "unquoted comma": formatted("Time,SpO2(%),PR(bpm)", "%I:%M:%S%p %b %d, %Y,{v},72"),
    "two columns": formatted("Date,Time,SpO2(%),PR(bpm)", "%m/%d/%Y,%I:%M:%S %p,{v},72"),
    "first date repeated": formatted("Date,Time,SpO2", "2024-03-14,%H:%M:%S,{v}"),
    "six columns": formatted("Year,Month,Day,Hour,Minute,Second,Pulse,SpO2", "%Y,%m,%d,%H,%M,%S,72,{v}"),
    "three clocks": oximeter(
        "Index,Timestamp,Date,Time,O2 Saturation,Beats / min,Perfusion Index",
        lambda t, n, v: f"{n},{unix(t) + 18000:.0f},{t:%m/%d/%y,%I:%M:%S %p},{v},72,4.1",
    ),
    "German": formatted("Datum;Uhrzeit;Sauerstoffsättigung [%];Puls", "%d.%m.%y;%H:%M:%S;{v},0;72"),
    "French": formatted("Horodatage;Saturation en oxygène", "%d mars %Y %H:%M:%S;{v}"),
    "Chinese": formatted("时间,血氧,脉率", "%Y年%m月%d日 %H:%M:%S,{v},72"),
    "compact": formatted("time,spo2", "%Y%m%d%H%M%S,{v}"),
    "compact, in two columns": formatted("date,time,spo2", "%Y%m%d,%H%M%S,{v}"),
    "letters in the time": formatted("Heure;SpO2", "%d/%m/%Y %Hh%Mm%Ss;{v}"),
    "Japanese": formatted("日時,SpO2", "%Y年%m月%d日 %H時%M分%S秒,{v}"),
    "formulas": formatted("sep=;\nDate;Time;SpO2", '="%d.%m.%Y";="%H:%M:%S";{v}'),
    "PhysioNet": formatted("'Time and date','SpO2'\n'hh:mm:ss.mmm dd/mm/yyyy','%'", "'[%T.000 %d/%m/%Y]',{v}.000"),
    "sleep lab": formatted(
        "Signal Type: SpO2\nStart Time: 14.03.2024 23:59:00\nUnit: %\n\nData:", "%d.%m.%Y %T,000; {v}"
    ),
    "offset": formatted("timestamp,value", "%Y-%m-%dT%H:%M:%S-05:00,{v}"),
    "fraction": oximeter("startDate,endDate,BloodOx", lambda t, n, v: f"{t} -0400,{t} -0400,{v / 100}"),
    "microseconds": oximeter("time,spo2", lambda t, n, v: f"{unix(t) * 1e6:.0f},{v}"),
    "nanoseconds": oximeter("time,spo2", lambda t, n, v: f"{unix(t) * 1e9:.0f},{v}"),
    "spreadsheet days": oximeter("Time,SpO2", lambda t, n, v: f"{unix(t) / 86400 + 25569:.9f},{v}"),
    "days and parts of a day": oximeter(
        "Date,Time,SpO2", lambda t, n, v: f"{unix(t) // 86400 + 25569:.0f},{unix(t) % 86400 / 86400:.10f},{v}"
    ),
    "seconds lost": formatted("Time,SpO2", "%m/%d/%Y %H:%M,{v}"),
    "newest first": newest_first(ISO),
    "last row cut short": ISO + "2024-03-15 00:0",
    "summary below": ISO + "\nAverage,93\nLowest,90\n",
    "stated start and rate": formatted("Start time: 2024-03-14 23:59:00\nSample rate: 1 Hz\nSpO2", "{v}"),
}
UNDATED = {
    "elapsed clock": formatted("Time, PULSE, SPO2", "%H:%M:%S, 72, {v}", datetime(2024, 1, 1)),
    "newest first past midnight": newest_first(formatted("Time,SpO2", "%H:%M:%S,{v}")),
    "times without colons": formatted("Time,SpO2", "%H%M%S,{v}", datetime(2024, 1, 1, 22, 58)),
    "those as numbers": oximeter("Time,SpO2", lambda t, n, v: f"{int(f'{t:%H%M%S}')},{v}"),
    "milliseconds": oximeter("Elapsed (ms),SpO2", lambda t, n, v: f"{1000 * n},{v}"),
    "unnamed milliseconds": oximeter("time,SpO2", lambda t, n, v: f"{1000 * n},{v}"),
    "minutes and seconds": formatted("Time,SpO2", "%M:%S.0,{v}", datetime(2024, 1, 1)),
    "row of units": formatted("Time,SpO2,HR\ns,%,bpm", "{n},{v},72"),
    "spaces": formatted("time spo2", "{n}  {v}"),
    "no header": oximeter("", lambda t, n, v: f"{n},{v}"),
    "title and no header": oximeter("Night report,\n,", lambda t, n, v: f"{n},{v}"),
    "title with the same words": formatted("SpO2 report, time in bed\nAge,54\n\nTime,SpO2", "{n},{v}"),
}


@pytest.mark.parametrize("name", DATED | UNDATED)
def test_an_oximeters_export_is_read(tmp_path, name):
    text = (DATED | UNDATED)[name]
    night = read(tmp_path, text)
    assert_array_equal(night.spo2.readings, SPO2)
    assert night.start == (START if name in DATED else None)
    assert_allclose(np.diff(night.beats_s), 60 / 72, atol=1e-5)
    assert len(night.beats_s) == (180 if ",72" in text or " 72" in text or ";72" in text else 0)


STRAPS = {
    "phone": (strap("Phone timestamp;RR-interval [ms]", lambda t, s, rr: f"{t.isoformat()};{rr}"), 0),
    "logger": (strap("timestamp, rr, since_start ", lambda t, s, rr: f"{unix(t) * 1e3:.0f}, {rr}, {s * 1e3:.0f}"), 0),
    "whole seconds": (strap("date,rr,since start", lambda t, s, rr: f"{t:%F %T} +0100,{rr},{s * 1e3:.0f}"), 1),
    "list": (strap("", lambda t, s, rr: str(rr)), 0),
    "list with exponents": (strap("", lambda t, s, rr: f"{rr:e}"), 0),
    "beats beside their rate": (strap("t_s,hr", lambda t, s, rr: f"{t},{60000 / rr:.0f}"), 0),
    "row of units": (strap("t_s,rr_ms\n-,ms", lambda t, s, rr: f"{t},{rr}"), 0),
    "list below settings": (
        strap("[Params]\nDate=20240314\nStartTime=23:59:00.0\n[HRData]", lambda t, s, rr: str(rr)),
        0,
    ),
    "durations": (strap("duration,offline", lambda t, s, rr: f"{rr},false"), 0),
    "list in seconds": (strap("", lambda t, s, rr: str(rr / 1000)), 0),
    "list with decimal commas": (strap("", lambda t, s, rr: f"0,{rr}"), 0),
    "list with a heading": (strap("IBI (s)", lambda t, s, rr: str(rr / 1000)), 0),
    "list with any heading": (strap("Night 3\nduration", lambda t, s, rr: str(rr)), 0),
    "list on one line": (",".join(map(str, INTERVALS)), 0),
    "times of day": (strap("Time,RRI", lambda t, s, rr: f"{t:%T.%f},{rr}"), 0),
    "several in a cell": (packets("Time,HR,RR", " "), 1),
    "several in a row": (packets("Time,HR,RR", ","), 1),
    "numbered columns": (packets("Time,HR,RR1,RR2", ","), 1),
}


@pytest.mark.parametrize(("text", "tolerance_s"), STRAPS.values(), ids=STRAPS)
def test_a_straps_export_is_read(tmp_path, text, tolerance_s):
    beats_s = read(tmp_path, ISO, text).beats_s
    assert_allclose(beats_s, BEATS, atol=tolerance_s + 1e-5)
    assert_allclose(np.diff(beats_s), np.diff(BEATS), atol=1e-5)


def test_a_watchs_pulse_counts_from_its_stated_start(tmp_path):
    summary = "Name,Date,Start time,Average heart rate (bpm)\nA,14-03-2024,23:59:20,75\nSample rate,Time,HR (bpm),"
    beats_s = read(tmp_path, ISO, formatted(summary, ",%H:%M:%S,75,", datetime(2024, 1, 1))).beats_s
    assert_allclose(beats_s, np.arange(20, 170, 0.8))


def test_intervals_sampled_each_second_are_a_rate_and_breaths_are_not_intervals(tmp_path):
    for header, row in (("time,RR", "%T,750"), ("time,RR,HR", "%T,14,80")):
        assert_allclose(np.diff(read(tmp_path, ISO, formatted(header, row)).beats_s), 0.75)


def test_one_of_the_sampled_rows_may_hold_two_intervals(tmp_path):
    beats = oximeter("time,rr", lambda t, n, v: f"{t},{'750 750' if n == 40 else 750}")
    assert_allclose(read(tmp_path, ISO, beats).beats_s, 0.75 * np.arange(200), atol=1e-5)


def test_missing_values_give_no_signal_and_a_warning(tmp_path, capsys):
    marks = ["--,--", "255,65535"]
    night = read(tmp_path, oximeter("Time,SpO2,PR", lambda t, n, v: f"{t},{marks[n % 2] if n >= 90 else '96,60'}"))
    assert_array_equal(night.spo2.readings, [96] * 90 + [np.nan] * 60)
    assert_array_equal(night.beats_s, np.arange(90))
    stderr = capsys.readouterr().err
    assert (
        "SpO2 from 'SpO2'; time from 'Time'; a row every 1 s, from 2024-03-14 23:59:00 for 0:02:29; 150 rows" in stderr
    )
    assert "60 of 150 rows have no time or no valid value" in stderr


def test_files_that_barely_overlap_get_a_warning(tmp_path, capsys):
    read(tmp_path, ISO, strap("time,rr", lambda t, s, rr: f"{t},{rr}", START + timedelta(hours=1)))
    assert "share only 0:00:00" in capsys.readouterr().err


UTC_STRAP = strap("time,rr", lambda t, s, rr: f"{unix(t) - 3600},{rr}")
SECONDS_STRAP = strap("t_s", lambda t, s, rr: str(s))


@pytest.mark.parametrize(
    ("spo2", "beats", "option"),
    [
        (formatted("SpO2,Pulse", "{v},72"), None, {"rate": 1}),
        (formatted("Time,SpO2 left,SpO2 right", "%T,99,{v}"), None, {"spo2_channel": "spo2 right"}),
        (formatted("Time,A,B", "%T,72,{v}"), None, {"spo2_channel": 3}),
        (oximeter("Time A,Time B,SpO2", lambda t, n, v: f"{2 * n},{n},{v}"), None, {"time_column": "Time B"}),
        (formatted("Time,SpO2", "%M:%S,{v}", datetime(2024, 1, 1)), None, {"time_unit": "s"}),
        (ISO, UTC_STRAP, {"time_zone": "Europe/Berlin"}),
        (ISO, UTC_STRAP, {"time_zone": "+01:00"}),
        (ISO, SECONDS_STRAP, {"beats_offset": BEATS[0]}),
        (ISO, strap("time,RR a,RR b", lambda t, s, rr: f"{t},900,{rr}"), {"beats_channel": "RR b"}),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(tmp_path, spo2, beats, option):
    with pytest.raises(InputError, match="--" + next(iter(option)).replace("_", "-")):
        read(tmp_path, spo2, beats)
    night = read(tmp_path, spo2, beats, **option)
    assert_array_equal(night.spo2.readings, SPO2)
    if beats:
        assert_allclose(night.beats_s, BEATS, atol=1e-5)


def test_the_order_of_a_date_is_settled_by_midnight_the_other_file_or_the_option(tmp_path):
    evening = datetime(2024, 1, 2, 22)
    spo2 = formatted("Time,SpO2", "%m/%d/%Y %T,{v}", evening)
    assert read(tmp_path, spo2, strap("t_s", lambda t, s, rr: str(t), evening)).start == evening
    assert read(tmp_path, spo2, date_order="mdy").start == evening
    late = datetime(2024, 1, 2, 23, 59)
    assert read(tmp_path, formatted("Time,SpO2", "%m/%d/%Y %T,{v}", late)).start == late
    with pytest.raises(InputError, match="--date-order dmy or mdy"):
        read(tmp_path, "Time,SpO2\n01/02/2024 22:00:00,96\n01/03/2024 22:00:00,96\n")


@pytest.mark.parametrize(
    ("beats", "message"),
    [
        (formatted("Time,Motion", "%F %T,0"), r"every 1 s, as samples do.*'Time', 'Motion'"),
        (formatted("Time", "%F %T"), "every 1 s, as samples do"),
        (ISO, "no column is beats, R-R or pulse"),
        (oximeter("time,ecg", lambda t, n, v: f"{t},{v}", step=0.01), "every 0.01 s"),
        (strap("Date,Time", lambda t, s, rr: f"{t:%F,%T.%f}", START + timedelta(days=9)), "lies days away"),
    ],
)
def test_what_is_not_this_nights_beats_is_refused(tmp_path, beats, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, ISO, beats)


@pytest.mark.parametrize("option", [{"zone": 1}, {"time_zone": "../x"}, {"rate": 0}, {"time_column": "when"}])
def test_a_bad_option_is_named(tmp_path, option):
    with pytest.raises(InputError, match=next(iter(option)).replace("_", "-")):
        read(tmp_path, ISO, **option)


@pytest.mark.parametrize(("heading", "pattern"), [("dd/mm/yyyy", "%d/%m/%Y"), ("MM-DD-YY", "%m-%d-%y")])
def test_a_heading_may_give_the_order_of_a_date(tmp_path, heading, pattern):
    start = datetime(2024, 3, 4, 22)
    assert read(tmp_path, formatted(f"Date ({heading}),Time,SpO2", f"{pattern},%T,{{v}}", start)).start == start


def test_short_runs_of_seconds_are_not_times_without_colons(tmp_path):
    night = read(tmp_path, oximeter("Time,SpO2", lambda t, n, v: f"{n // 30 * 300 + n % 30},{v}"))
    assert_array_equal(night.spo2.readings[1200:], SPO2[120:])


def test_a_recording_takes_a_straps_beats(tmp_path, monkeypatch):
    start = START - timedelta(seconds=10)
    recorded = Recording(None, "night", np.zeros(0), oximetry(np.array(SPO2, dtype=float)), np.zeros(0), start)
    monkeypatch.setattr(readers, "read_recording", lambda path, options: recorded)
    for text, later_s in ((STRAPS["phone"][0], 10), (STRAPS["list"][0], 0), (SECONDS_STRAP, 0)):
        (tmp_path / "beats.csv").write_text(text)
        assert_allclose(read_night(None, tmp_path / "beats.csv", "night.edf").beats_s, BEATS + later_s)
    assert read_night("night.EDF", None, None) is recorded


def test_limits_are_named(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="limit of 20,000,000 samples"):
        read(tmp_path, "t_s,spo2\n0,97\n0.01,97\n0.02,97\n2000000,97\n")
    for name in ("ROWS", "CELLS"):
        with monkeypatch.context() as patch:
            patch.setattr(table, f"MAX_{name}", 100)
            with pytest.raises(InputError, match=f"{name.lower()}, over the limit of 100"):
                read(tmp_path, ISO)
            with pytest.raises(InputError, match=f"{name.lower()}, over the limit of 100"):
                read_numeric_table(tmp_path / "spo2.csv", 1, 1 << 20)
    monkeypatch.setattr(reader, "MAX_LOG_BYTES", 1 << 20)
    (tmp_path / "big.gz").write_bytes(gzip.compress(b"0,97\n" * 100_000) * 5000)
    with pytest.raises(InputError, match="1 MB"):
        read_night(tmp_path / "big.gz", None, None)


@deterministic
@given(
    start=st.datetimes(datetime(2002, 1, 1), datetime(2060, 1, 1)).map(lambda moment: moment.replace(microsecond=0)),
    near_midnight=st.booleans(),
    day=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%Y", "%a %B %d %Y", "%Y%m%d"]),
    time=st.sampled_from(["%H:%M:%S", "%I:%M:%S %p", "%H:%M:%S.000"]),
    layout=st.sampled_from([("Time", "{0} {1}"), ("Time", "{1} {0}"), ("Date;Time", "{0};{1}")]),
    mark=st.sampled_from(",;\t|"),
    backwards=st.booleans(),
)
def test_any_date_format_gives_the_night(tmp_path_factory, start, near_midnight, day, time, layout, mark, backwards):
    start = start.replace(hour=23, minute=58) if near_midnight else start
    text = formatted(f"{layout[0]};SpO2", layout[1].format(day, time) + ";{v}", start).replace(";", mark)
    beats = strap("t_s", lambda t, s, rr: t.isoformat(), start)
    night = read(tmp_path_factory.getbasetemp(), newest_first(text) if backwards else text, beats)
    assert (night.start, night.spo2.readings.tolist()) == (start, SPO2)
    assert_allclose(night.beats_s, BEATS, atol=1e-5)


@deterministic
@given(
    change=st.sampled_from([datetime(2024, 10, 27, 1), datetime(2025, 3, 30, 1)]),
    before_s=st.integers(2, 135),
    pattern=st.sampled_from(["%F %T", "%T", "%FT%T%z"]),
    strap_follows=st.booleans(),
    zone=st.sampled_from([None, "Europe/Berlin"]),
)
def test_a_daylight_saving_change_loses_no_second(tmp_path_factory, change, before_s, pattern, strap_follows, zone):
    def local(moment):
        return moment.replace(tzinfo=UTC).astimezone(BERLIN)

    start = change - timedelta(seconds=before_s)
    spo2 = oximeter("time,spo2", lambda t, n, v: f"{local(t):{pattern}},{v}", start)
    offset = local(start).utcoffset()
    # A clock that runs on from the repeated hour looks like one that started an hour later.
    strap_follows |= change.month == 10
    beats = strap("time", lambda t, s, rr: f"{local(t) if strap_follows else t + offset:%F %T.%f}", start)
    night = read(tmp_path_factory.getbasetemp(), spo2, beats, time_zone=zone)
    assert night.spo2.readings.tolist() == SPO2
    assert_allclose(night.beats_s, BEATS, atol=1e-5)


def test_a_file_that_starts_in_the_repeated_hour_needs_the_zone(tmp_path):
    spo2 = oximeter(
        "time,spo2", lambda t, n, v: f"{t.astimezone(BERLIN):%F %T},{v}", datetime(2024, 10, 27, 0, 59, tzinfo=UTC)
    )
    beats = strap("time", lambda t, s, rr: str(t), datetime(2024, 10, 27, 2, 59))
    with pytest.raises(InputError, match=r"the clocks changed.*--time-zone"):
        read(tmp_path, spo2, beats)
    assert_allclose(read(tmp_path, spo2, beats, time_zone="Europe/Berlin").beats_s, BEATS + 3600, atol=1e-5)


FRAGMENTS = [
    *',;\n"-:/ .09',
    "",
    "1e308",
    "1e-320",
    "nan",
    "PM",
    "Z",
    "+99:99",
    "Jan",
    "RR",
    "Time",
    "9" * 30,
    "\n\n",
    "²",
]
EDITS = st.lists(st.tuples(st.integers(0, 160), st.integers(0, 12), st.sampled_from(FRAGMENTS)), max_size=4)


def damaged(text, edits, length):
    for place, cut, fragment in edits:
        text = text[:place] + fragment + text[place + cut :]
    return text[:length]


@settings(deterministic, max_examples=200)
@given(
    spo2=st.builds(damaged, st.sampled_from(list((DATED | UNDATED).values())), EDITS, st.integers(0, 600)),
    beats=st.builds(damaged, st.sampled_from([text for text, _ in STRAPS.values()]), EDITS, st.integers(0, 600)),
)
def test_a_damaged_table_gives_a_valid_night_or_a_message(tmp_path_factory, spo2, beats):
    with suppress(InputError):
        night = read(tmp_path_factory.getbasetemp(), spo2, beats)
        assert (np.diff(night.beats_s, prepend=-1) > 0).all()
        assert 0 < night.windows <= 33 * 2880
