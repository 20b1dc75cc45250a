"""Utilities that every stage uses: errors, files, tables, subprocesses, progress, templates and the stage cache."""
