"""Folders of labelled nights, and fetching the public ones."""
