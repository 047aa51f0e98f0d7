"""The built-in sets, a file each. `gaugeopt.sets` exports them."""
