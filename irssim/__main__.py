"""Lets ``python -m irssim`` run the command line."""

from irssim.cli import main

if __name__ == "__main__":
    main()
