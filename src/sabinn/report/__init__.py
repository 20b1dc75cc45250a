"""What a build measured, for programs and for people."""
