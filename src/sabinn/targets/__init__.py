"""Shuttles and boards, each of which wraps any block."""
