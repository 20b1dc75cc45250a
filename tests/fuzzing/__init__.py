"""Sound files of each kind, ways to damage them, and their readers. The tests and benchmarks/fuzz.py share them."""
