"""Sets given by linear inequalities, and the work of finding their centre and coordinates."""
