"""The checks of a finished layout. None passes for want of evidence."""
