"""`python -m app` is the `recourse` command."""

from app.cli import main

if __name__ == "__main__":
    main()
