"""`python -m validation` is the `cbmval` command."""

from validation.cli import main

if __name__ == "__main__":
    main()
