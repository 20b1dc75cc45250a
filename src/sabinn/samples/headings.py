"""Recognise what a column's heading stands for: labels, an ID, or a subject."""

import re

from sabinn.util.tables import heading_key

_LABEL = re.compile(r"(^|[^a-z])(labels?|class(es)?|targets?|outcome|category|species)($|[^a-z])|^y_?\d*$", re.I)
_ID = re.compile(r"(?i:unnamed: ?0|index|idx|row|#|no\.?|nr\.?|uuid|timestamp|(.*[ _.-])?id)|.*[a-z](Id|ID)")
_SUBJECT = re.compile(r"(subjects?|subj|patient|participant|person|speaker|user)(id|no|nr|number|name)?")


def is_label_heading(heading: str) -> bool:
    """Return whether a heading, such as `label` or `y2`, is usual for labels."""
    return bool(_LABEL.search(heading))


def is_id_heading(heading: str) -> bool:
    """Return whether a heading, such as `index` or `sample_id`, is usual for a column that identifies the rows."""
    return bool(_ID.fullmatch(heading))


def is_subject_heading(heading: str) -> bool:
    """Return whether a heading, such as `subject_id` or `Patient`, names the person whom a sample is from."""
    return bool(_SUBJECT.fullmatch(heading_key(heading)))
