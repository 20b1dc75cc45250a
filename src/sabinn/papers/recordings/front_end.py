# FORWARD
from sabinn.papers.recordings.sensor_front_end import TICK_HZ, WINDOW_TICKS, Stimulus

__all__ = ["TICK_HZ", "WINDOW_TICKS", "Stimulus"]
