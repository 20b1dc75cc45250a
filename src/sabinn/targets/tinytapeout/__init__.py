"""A repository for Tiny Tapeout."""
