"""The training experiments of the SABiNN paper, beside its own figures."""
