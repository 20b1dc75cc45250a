"""From a tiny trained neural network to a checked SkyWater 130 nm layout."""
