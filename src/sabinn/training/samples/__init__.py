"""A classifier of few bits, trained on plain labelled samples."""
