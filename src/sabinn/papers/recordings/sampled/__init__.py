"""EDF, BDF and WFDB recordings, and the channels in them."""
