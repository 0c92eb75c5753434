"""`python -m qpcoop`."""

from qpcoop.cli import main

if __name__ == "__main__":
    main()
