"""Recognise what a column's heading stands for."""

import re

_SUBJECT = re.compile(r"(subject|subj|patient|participant|person|speaker|user)s?[ _-]?(id|no|nr|number|name)?", re.I)


def is_subject_heading(heading: str) -> bool:
    """Return whether a heading, such as `subject_id` or `Patient`, names the person whom a sample is from."""
    return bool(_SUBJECT.fullmatch(heading))
