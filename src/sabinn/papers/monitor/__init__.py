"""The whole apnea monitor: sensor signals in, an alarm out."""

# Apnea windows in a row that raise the alarm, unless a user says otherwise.
ALARM_AFTER = 2
