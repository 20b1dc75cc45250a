"""What a channel holds, as far as its label and unit tell. Its values have the last word."""

import re
import unicodedata
from enum import IntEnum

from sabinn.papers.recordings.sampled.channels import Channel


class Fit(IntEnum):
    NONE = 0
    DOUBTFUL = 1
    """Used only for want of a better one, and with a warning."""
    GOOD = 2


_SPO2 = re.compile(r"s[pa]?[o0]2|o2sat|osat|oxy.*sat|sa(e?tt|t)(igung|ura)|^sat(s|o2|ox)?\d?$|^(blood)?oxygen(level)?$")
_OXIMETER = re.compile(r"oxi|oxy|^ox$|^o2$|pulseox")
_OTHER_OXYGEN = re.compile(r"(r|t|v|sc|fi|et|tcp?)s?[o0]2|flow")
_ABOUT_A_SIGNAL = re.compile(r"stat|qual|conf|valid|flag|alarm|batt|imped|event|desat|index|perf|sqi|siq|error|off$")
_WAVE = re.compile(r"pleth|ppg|wave|amp|ptt|transit|press")
_PULSE = re.compile(r"puls|pouls|heartrate|herzfreq|bpm|^(ecg|ekg|spo2|sao2|ox|oxi)?(hr|pr|hf|fc)(ecg|spo2|oxi)?\d?$")
_INTERVALS = re.compile(r"^(ecg|ekg)?(rri?|ibi|nn|rtor)(int(ervals?)?|ms|s)?$")
_ECG = re.compile(r"ecg|ekg|electrocardio|elektrokardio|^((lead|ml|d)?(i|ii|iii)|(m?v|mcl)[1-6]?|av[rlf]|lead[123])$")

_PER_CENT = {"%", "percent", "pct", "prozent", "%spo2", "spo2%", "%sao2", "%o2", "%sat"}
_PER_MINUTE = {"bpm", "1min", "min", "min1", "bmin", "beatsmin", "beats", "permin", "spm"}
_TIME = {"ms", "msec", "s", "sec"}


def _key(text: str) -> str:
    return re.sub(r"[^a-z0-9%]", "", unicodedata.normalize("NFKD", text).lower())


def _keys(channel: Channel) -> tuple[str, str]:
    label, unit = _key(channel.label), _key(channel.unit)
    return label.replace("%", ""), unit or "%" * ("%" in label)


def as_spo2(channel: Channel) -> Fit:
    """Volts rule nothing out: WFDB and many exporters write them where no unit was given."""
    label, unit = _keys(channel)
    if unit in _PER_MINUTE or unit in _TIME or _ABOUT_A_SIGNAL.search(label):
        return Fit.NONE
    if _WAVE.search(label) or _OTHER_OXYGEN.search(label.replace("sato2", "sat")):
        return Fit.NONE
    if _PULSE.search(label.replace("pulseox", "")):
        return Fit.DOUBTFUL if unit in _PER_CENT and _SPO2.search(label) else Fit.NONE
    if _SPO2.search(label) or (unit in _PER_CENT and _OXIMETER.search(label)):
        return Fit.GOOD
    return Fit.DOUBTFUL if unit in _PER_CENT else Fit.NONE


def is_pulse_rate(channel: Channel) -> bool:
    label, unit = _keys(channel)
    if _ABOUT_A_SIGNAL.search(label) or _WAVE.search(label) or unit in _PER_CENT or unit in _TIME:
        return False
    # Breaths are counted in "bpm" too, so the unit alone is not enough.
    of_the_heart = _SPO2.search(label) or _OXIMETER.search(label) or re.search("ecg|ekg|heart", label)
    return bool(_PULSE.search(label.replace("pulseox", "")) or (unit in _PER_MINUTE and of_the_heart))


def is_intervals(channel: Channel) -> bool:
    label, unit = _keys(channel)
    return bool(_INTERVALS.search(label)) and unit not in _PER_MINUTE


def is_ecg(channel: Channel) -> bool:
    label, _ = _keys(channel)
    derived = is_pulse_rate(channel) or is_intervals(channel) or _ABOUT_A_SIGNAL.search(label)
    return bool(_ECG.search(label)) and not derived


def is_per_minute(channel: Channel) -> bool:
    return _keys(channel)[1] in _PER_MINUTE


def is_time(channel: Channel) -> bool:
    return _keys(channel)[1] in _TIME
