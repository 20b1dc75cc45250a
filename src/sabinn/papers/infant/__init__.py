"""Breathing of a newborn from an RFID tag, after Paul et al.: the network, its spiking form, and their readers."""
