"""`python -m sionna_squint` is the command `sionna-squint`."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
