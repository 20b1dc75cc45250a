"""Sleep apnea: recordings, training, the monitor and the SABiNN paper. It plugs in, so no other part needs it."""
