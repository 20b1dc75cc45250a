"""This package presents a build's results. Its input is `report`, the content of report.json.

`documents` writes the report's files, with `page` for the HTML one and `charts` for its plots. `terminal` prints the
same results. All of them take their text from `wording` (figures, targets and styles), `accuracy` (a classifier's
scores) and `model_tables` (layers and held-out scores). `verdict` decides whether a submission is ready, and
`comparison` compares runs.
"""
