"""The whole apnea monitor: sensor signals in, an alarm out."""
