"""`python -m validation` is the `cbmval` command."""

from validation.app import main

if __name__ == "__main__":
    main()
