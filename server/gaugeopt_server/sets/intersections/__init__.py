"""The intersection of any sets, and the work of finding its coordinates and centre."""
