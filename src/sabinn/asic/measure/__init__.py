"""Area, speed and power of a finished layout."""
