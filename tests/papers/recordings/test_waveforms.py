"""Test the EDF and BDF readers, the option of channels, and the limits on unpacked size."""

import datetime
import gzip
import io
import re
from functools import cache

import edfio
import numpy as np
import pytest
from scipy.io import savemat
from support import sabinn
from waveform_files import BEATS_S, ECG_HZ, SECONDS, SPO2, assert_is_the_night, ecg, no_ecg, write_edf

from sabinn.papers.recordings import read_folders, read_recording
from sabinn.papers.recordings.data_sets import mat_file
from sabinn.papers.recordings.options import ReadOptions
from sabinn.papers.recordings.waveforms import edf
from sabinn.papers.recordings.waveforms.formats import open_recording
from sabinn.util.errors import InputError


@pytest.mark.slow
def test_an_edf_file_is_read_and_predicted(tmp_path):
    path = write_edf(tmp_path / "my night.EDF", ("EKG II", "SaO2"))
    assert_is_the_night(read_recording(path))
    assert sabinn("predict", "monitor", "--recording", path).stdout.split()[1:] == [f"{30 * n},0" for n in range(6)]


def test_a_missing_channel_and_a_truncated_file_are_refused(tmp_path):
    with pytest.raises(InputError, match="none is clearly SpO2; give --spo2-channel one of 1 'Flow', 2 'ECG', 3 'Pl"):
        read_recording(write_edf(tmp_path / "a.edf", ("ECG", "Pleth")))
    path = write_edf(tmp_path / "b.edf")
    for size in (20_000, 100):
        path.write_bytes(path.read_bytes()[:size])
        with pytest.raises(InputError, match=r"b\.edf: record b: is damaged"):
            read_recording(path)


def raw_edf(*signals, annotations=None, bdf=False):
    """Return the bytes that edfio writes, for the tests to corrupt."""
    file = io.BytesIO()
    start = {"starttime": datetime.time(23, 59), "recording": edfio.Recording(startdate=datetime.date(2024, 2, 1))}
    (edfio.Bdf if bdf else edfio.Edf)(list(signals), annotations=annotations, **start).write(file)
    return file.getvalue()


def signal(label, values, unit="", kind=edfio.EdfSignal):
    values = np.full(SECONDS, float(values)) if np.isscalar(values) else values
    return kind(values, len(values) / SECONDS, label=label, physical_dimension=unit)


def oxygen(label="SpO2", unit="%"):
    return signal(label, SPO2, unit)


@cache
def valid_edf():
    return raw_edf(signal("ECG", ecg(), "mV"), oxygen(), signal("Flow", 1))


def set_field(raw, at, text, width=8):
    return raw[:at] + text.ljust(width) + raw[at + width :]


def field_offset(field, index):
    """Return the byte offset of a header field of one of the three signals in `valid_edf`."""
    return (
        256 + 3 * {"low": 104, "high": 112, "digital low": 120, "digital high": 128, "samples": 216}[field] + 8 * index
    )


def with_inverted_ranges(raw):
    for low, high in (("low", "high"), ("digital low", "digital high")):
        a = field_offset(low, 1)
        b = field_offset(high, 1)
        raw = set_field(set_field(raw, a, raw[b : b + 8]), b, raw[a : a + 8])
    return raw


@pytest.fixture
def read(tmp_path):
    def read(raw, name="night.edf", **options):
        (tmp_path / name).write_bytes(raw)
        return read_recording(tmp_path / name, ReadOptions(**options))

    return read


HARMLESS = {
    "no record count": lambda raw: set_field(raw, 236, b"-1"),
    "one record too many counted": lambda raw: set_field(raw, 236, b"181"),
    "a cut last record": lambda raw: set_field(raw, 236, b"181") + raw[-260:-9],
    "a trailing byte": lambda raw: raw + b"\n",
    "padding of whole records": lambda raw: raw + bytes(520),
    "colons": lambda raw: set_field(raw, 176, b"23:59:00"),
    "a blank short date": lambda raw: set_field(raw, 168, b""),
    "only a short date": lambda raw: set_field(set_field(raw, 88, b"", 80), 168, b" 1/2/24"),
    "a name in Latin-1": lambda raw: set_field(raw, 8, "Jürgen".encode("latin-1"), 80),
    "NULs": lambda raw: raw[:1024].replace(b"  ", b"\0\0") + raw[1024:],
    "decimal commas": lambda raw: set_field(set_field(raw, 244, b"1,000"), field_offset("high", 1), b"96,0"),
    "a wrong header length": lambda raw: set_field(raw, 184, b"256"),
    "a padded header": lambda raw: set_field(raw, 184, b"2048")[:1024] + bytes(1024) + raw[1024:],
    "inverted ranges": with_inverted_ranges,
    "a broken channel": lambda raw: set_field(
        set_field(raw, field_offset("low", 2), b"?"), field_offset("digital high", 2), b"-32768"
    ),
    "gzip": gzip.compress,
}


@pytest.mark.parametrize("flaw", HARMLESS)
def test_a_harmless_flaw_changes_nothing(read, capsys, flaw):
    night = read(HARMLESS[flaw](valid_edf()), "night.001")
    assert_is_the_night(night)
    assert (night.start, len(night.spo2.readings)) == (datetime.datetime(2024, 2, 1, 23, 59), SECONDS)
    stderr = capsys.readouterr().err
    assert "EDF, 0:03:00 from 2024-02-01 23:59:00" in stderr
    assert "SpO2 from channel 2 'SpO2' (%, 1 Hz); 0.0% of its seconds dropped" in stderr
    assert "warning" not in stderr


DAMAGE = {
    "holds 34 of its 180 records": lambda raw: raw[:10_000],
    "within the header of its 3 signals": lambda raw: raw[:900],
    "does not begin as EDF or BDF does": lambda _: b"<html>" * 99,
    "signal 3 has 'x' samples": lambda raw: set_field(raw, field_offset("samples", 2), b"x"),
    "fits 180 records of 260 bytes, not of 262": lambda raw: set_field(raw, field_offset("samples", 2), b"2"),
    "records last '0' seconds": lambda raw: set_field(raw, 244, b"0"),
    r"'SpO2' .* physical range is 95 to 95": lambda raw: set_field(raw, field_offset("high", 1), b"95"),
    "over the limit of 31": lambda raw: set_field(raw, 244, b"99999"),
    "records of over 128 MB": lambda raw: set_field(raw, field_offset("samples", 0), b"99999999"),
    "rate is over the limit": lambda raw: set_field(raw, 244, b"1e-9"),
    "ended before the end-of-stream": lambda raw: gzip.compress(raw)[:-20],
    "holds only annotations": lambda _: raw_edf(annotations=[edfio.EdfAnnotation(1, None, "apnea")]),
}


@pytest.mark.parametrize("cause", DAMAGE)
def test_damage_is_refused_with_its_cause(read, cause):
    with pytest.raises(InputError, match=cause):
        read(DAMAGE[cause](valid_edf()))


def test_a_wrong_record_count_is_warned_of(read, capsys):
    assert len(read(valid_edf()[: -260 * 30]).spo2.readings) == 150
    assert re.search("warning: .* holds 150 of its 180 records: the last 30 s are lost", capsys.readouterr().err)
    assert_is_the_night(read(set_field(valid_edf(), 236, b"100")))
    assert re.search("warning: .* counts 100 records, but the file holds 180", capsys.readouterr().err)


@pytest.mark.parametrize("kind", [edfio.EdfSignal, edfio.BdfSignal])
def test_samples_equal_those_of_edfio(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(edf, "_READ_BYTES", 1000)
    random = np.random.default_rng(0)
    signals = [signal(f"EEG {rate}", random.normal(size=rate * SECONDS), "uV", kind) for rate in (3, 50, 1)]
    path = tmp_path / "a.edf"
    path.write_bytes(raw_edf(*signals, bdf=kind is edfio.BdfSignal))
    source = open_recording(path)
    for channel, written in zip(source.channels, signals, strict=True):
        assert (channel.label, channel.unit, channel.rate_hz) == (written.label, "uV", written.sampling_frequency)
        np.testing.assert_allclose(source.load(channel), written.data, atol=1e-9)


def discontinuous(onsets):
    raw = set_field(set_field(valid_edf(), 192, b"EDF+D"), 256 + 32, b"EDF Annotations", 16)
    records = [raw[at : at + 258] for at in range(1024, len(raw), 260)]
    timed = [record + f"+{at}\x14\x14".encode().ljust(20, b"\0") for record, at in zip(records, onsets, strict=True)]
    return set_field(raw[:1024], field_offset("samples", 2), b"10") + b"".join(timed)


def test_gaps_in_time_become_missing_signal(read, capsys):
    assert_is_the_night(read(discontinuous(np.arange(SECONDS) + 0.25)))
    assert_is_the_night(read(discontinuous(["?" if n % 9 == 0 else n for n in range(SECONDS)])))
    night = read(discontinuous([n + 100 * (n >= 90) for n in range(SECONDS)]))
    np.testing.assert_array_equal(night.spo2.readings, np.insert(SPO2, 90, np.full(100, np.nan)))
    np.testing.assert_allclose(night.beats_s, np.delete(BEATS_S + 100 * (BEATS_S > 90), 120), atol=0.02)
    assert re.search("warning: .* gaps in time: 1, together 0:01:40", capsys.readouterr().err)
    with pytest.raises(InputError, match="record 91 begins before an earlier one ends"):
        read(discontinuous(np.arange(SECONDS) % 90))
    for jump, limit in ((10**9, "31"), (2 * 10**6, "100,000,000")):
        with pytest.raises(InputError, match=f"over the limit of {limit}"):
            read(discontinuous([*range(SECONDS - 1), jump]), beats_channel="ECG")


@pytest.mark.parametrize(
    "label", ["Saturation", "Sättigung", "OSat", "Sp02", "SpO₂", "O2 Sat", "SatO2", "Pulse Ox", "Nonin SaO2", "Ch 7"]
)
def test_spo2_is_found_among_its_lookalikes(read, label):
    wavy = 90.0 + np.arange(SECONDS) % 3
    others = [signal("Pulse SpO2", wavy, "bpm"), signal("SpO2 Status", wavy), signal("Battery", wavy, "%")]
    raw = raw_edf(*others, signal("rSO2", wavy, "%"), oxygen("?"))
    assert read(set_field(raw, 256 + 4 * 16, label.encode(), 16)).spo2.readings.tolist() == SPO2.tolist()


@pytest.mark.parametrize("dead", [0, 100, 127])
def test_a_live_channel_is_chosen_before_a_dead_one(read, dead):
    noise = np.random.default_rng(0).normal(size=SECONDS * ECG_HZ)
    signals = [signal("SpO2", dead, "%"), signal("SpO2", SPO2 / 100), signal("ECG", noise), signal("ECG", ecg())]
    assert_is_the_night(read(raw_edf(*signals)))


def test_a_steady_low_channel_is_read_as_it_is(read):
    raw = raw_edf(signal("SpO2", 75, "%"), signal("Aux", SPO2, "%"))
    assert set(read(raw).spo2.readings) == {75}


def test_a_probe_that_is_mostly_off_is_warned_of_and_not_taken_for_a_fraction(read, capsys):
    night = read(raw_edf(signal("SpO2", np.where(np.arange(SECONDS) < 20, 95, 0.8))))
    assert set(night.spo2.readings) == {95, 0.8}
    assert re.search("warning: .* 89% of the SpO2 in channel 1", capsys.readouterr().err)


def test_options_choose_by_label_or_number(read):
    raw = raw_edf(signal("A", ecg()), signal("B", SPO2), signal("B", 90))
    assert_is_the_night(read(raw, spo2_channel="2", beats_channel="a"))
    for option, cause in (("B", "2 channels are called 'B'"), ("4", "no channel is called '4'")):
        with pytest.raises(InputError, match=f"--spo2-channel: {cause}; give a number from 1 'A', 2 'B', 3 'B'"):
            read(raw, spo2_channel=option)


@pytest.mark.parametrize(("label", "value", "unit"), [("PR", 80, ""), ("ECG HR", 80, "bpm"), ("R-R", 750, "ms")])
def test_a_rate_stands_in_for_an_ecg(read, label, value, unit):
    night = read(raw_edf(oxygen(), signal("RR", 14), signal("Resp", 30, "bpm"), signal(label, value, unit)))
    assert len(night.beats_s) >= 239
    np.testing.assert_allclose(np.diff(night.beats_s), 0.75, atol=0.002)


def test_an_oximeter_alone_gives_no_beats_and_a_pulse_wave_is_no_rate(read, capsys):
    assert len(read(raw_edf(oxygen())).beats_s) == 0
    assert "no beats: found no usable ECG, R-R or pulse channel" in capsys.readouterr().err
    wave = 120 + 60 * np.sin(np.arange(SECONDS * 25) / 4)
    assert len(read(raw_edf(oxygen(), signal("Pulse", wave))).beats_s) == 0


@pytest.mark.parametrize("kind", ["noise", "drift", "hum", "flat", "clicks"])
def test_a_signal_that_is_not_an_ecg_gives_no_beats_and_a_warning(read, capsys, kind):
    assert len(read(raw_edf(oxygen(), signal("ECG", no_ecg(kind, SECONDS * ECG_HZ)))).beats_s) == 0
    assert re.search("warning: .* gives no beats for 100% of the time", capsys.readouterr().err)


def test_what_unpacks_too_large_is_refused(read, tmp_path, monkeypatch):
    monkeypatch.setattr(edf, "MAX_UNPACKED_BYTES", 1 << 20)
    monkeypatch.setattr(mat_file, "MAX_BYTES", 1 << 20)
    with pytest.raises(InputError, match="unpacks to over the limit of 1 MB"):
        read(gzip.compress(valid_edf() + bytes(2 << 20)))
    for items, cause in ((200_000, "unpacks to over the limit of 1 MB"), (101, "101 items, over the limit of 100")):
        savemat(tmp_path / "a.mat", {"x": np.zeros(items)}, do_compression=True)
        with pytest.raises(InputError, match=cause):
            mat_file.read_variable(tmp_path / "a.mat", "x", 100)


def test_a_folder_is_read_without_notes(tmp_path, capsys):
    (tmp_path / "a.edf.gz").write_bytes(gzip.compress(valid_edf()))
    (tmp_path / "labels").mkdir()
    (tmp_path / "labels/a.csv").write_text("minute,apnea\n0,1\n")
    assert [night.subject for night in read_folders([tmp_path])] == ["a"]
    assert "channel" not in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_any_header_is_read_or_refused_in_one_line(read):
    random = np.random.default_rng(3)
    outcomes = set()
    words = [b"", b"0", b"-1", b"2", b"0.3", b"1e-7", b"1e29", b"nan", b"inf", b"9999", b"\xff\0\n", b"EDF+D", b"bpm"]
    places = [*range(168, 200, 8), 236, 244, 252, *range(256, 304, 16), *range(544, 664, 8), *range(904, 928, 8)]
    for _ in range(300):
        raw = valid_edf()
        for at in random.choice(places, 2):
            raw = set_field(raw, at, words[random.integers(len(words))])
        try:
            night = read(raw)
        except InputError as error:
            outcomes.add(f"{str(error).count(chr(10)) + 1} line")
        else:
            outcomes.add("read")
            assert np.all(np.diff(night.beats_s) > 0)
            assert not np.any(np.abs(night.spo2.cleaned - 75) > 25)
    assert outcomes == {"read", "1 line"}
