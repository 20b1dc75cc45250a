"""Guess what a channel holds from its label and unit. Callers then check that its values agree."""

import re
import unicodedata
from enum import IntEnum

from sabinn.papers.recordings.waveforms.channels import Channel


class LabelMatch(IntEnum):
    """How well a channel's label and unit say SpO2."""

    NONE = 0
    WEAK = 1
    """The channel is used only if there is no better one, and with a warning."""
    STRONG = 2


# These patterns and sets apply to the output of `_key`.
_SPO2 = re.compile(r"s[pa]?[o0]2|o2sat|osat|oxy.*sat|sa(e?tt|t)(igung|ura)|^sat(s|o2|ox)?\d?$|^(blood)?oxygen(level)?$")
_OXIMETER = re.compile(r"oxi|oxy|^ox$|^o2$|pulseox")
_OTHER_OXYGEN = re.compile(r"(r|t|v|sc|fi|et|tcp?)s?[o0]2|flow")
_AUXILIARY = re.compile(r"stat|qual|conf|valid|flag|alarm|batt|imped|event|desat|index|perf|sqi|siq|error|off$")
_PULSE_WAVE = re.compile(r"pleth|ppg|wave|amp|ptt|transit|press")
_PULSE = re.compile(r"puls|pouls|heartrate|herzfreq|bpm|^(ecg|ekg|spo2|sao2|ox|oxi)?(hr|pr|hf|fc)(ecg|spo2|oxi)?\d?$")
_INTERVALS = re.compile(r"^(ecg|ekg)?(rri?|ibi|nn|rtor)(int(ervals?)?|ms|s)?$")
_ECG = re.compile(r"ecg|ekg|electrocardio|elektrokardio|^((lead|ml|d)?(i|ii|iii)|(m?v|mcl)[1-6]?|av[rlf]|lead[123])$")

_PER_CENT_UNITS = {"%", "percent", "pct", "prozent", "%spo2", "spo2%", "%sao2", "%o2", "%sat"}
_RATE_UNITS = {"bpm", "1min", "min", "min1", "bmin", "beatsmin", "beats", "permin", "spm"}
_TIME_UNITS = {"ms", "msec", "s", "sec"}


def spo2_match(channel: Channel) -> LabelMatch:
    """Rate a channel as SpO2. A unit of volts rules nothing out, because many exporters write it by default."""
    label = _label_key(channel)
    unit = _unit_key(channel)
    if unit in _RATE_UNITS or unit in _TIME_UNITS or _AUXILIARY.search(label):
        return LabelMatch.NONE
    if _PULSE_WAVE.search(label) or _OTHER_OXYGEN.search(label.replace("sato2", "sat")):
        return LabelMatch.NONE
    in_per_cent = unit in _PER_CENT_UNITS
    if _says_pulse(label):
        return LabelMatch.WEAK if in_per_cent and _SPO2.search(label) else LabelMatch.NONE
    if _SPO2.search(label) or (in_per_cent and _OXIMETER.search(label)):
        return LabelMatch.STRONG
    return LabelMatch.WEAK if in_per_cent else LabelMatch.NONE


def is_pulse_rate(channel: Channel) -> bool:
    """Return whether a channel is labelled as a pulse rate or a heart rate."""
    label = _label_key(channel)
    unit = _unit_key(channel)
    if _AUXILIARY.search(label) or _PULSE_WAVE.search(label) or unit in _PER_CENT_UNITS or unit in _TIME_UNITS:
        return False
    # Breaths are counted in "bpm" too, so the unit alone is not enough.
    is_cardiac = bool(_SPO2.search(label) or _OXIMETER.search(label) or re.search("ecg|ekg|heart", label))
    return _says_pulse(label) or (unit in _RATE_UNITS and is_cardiac)


def is_intervals(channel: Channel) -> bool:
    """Return whether a channel is labelled as R-R intervals. An RR per minute is a respiratory rate."""
    return bool(_INTERVALS.search(_label_key(channel))) and not has_rate_unit(channel)


def is_ecg(channel: Channel) -> bool:
    """Return whether a channel is labelled as an ECG lead, and not as something derived from one."""
    label = _label_key(channel)
    is_derived = is_pulse_rate(channel) or is_intervals(channel) or _AUXILIARY.search(label)
    return bool(_ECG.search(label)) and not is_derived


def has_rate_unit(channel: Channel) -> bool:
    return _unit_key(channel) in _RATE_UNITS


def has_time_unit(channel: Channel) -> bool:
    return _unit_key(channel) in _TIME_UNITS


def _says_pulse(label: str) -> bool:
    return bool(_PULSE.search(label.replace("pulseox", "")))


def _key(text: str) -> str:
    """Reduce text to lower-case letters, digits and per cent signs."""
    return re.sub(r"[^a-z0-9%]", "", unicodedata.normalize("NFKD", text).lower())


def _label_key(channel: Channel) -> str:
    return _key(channel.label).replace("%", "")


def _unit_key(channel: Channel) -> str:
    """Return the key of the unit. If there is none, a per cent sign in the label stands in for it."""
    unit = _key(channel.unit)
    return "%" if not unit and "%" in _key(channel.label) else unit
