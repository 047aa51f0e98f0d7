"""`python -m gaugeopt` is the `gaugeopt` command."""

from gaugeopt.cli import main

if __name__ == "__main__":
    main()
