"""Online portfolio selection: each round's loss is minus the logarithm of what that round does to wealth."""
