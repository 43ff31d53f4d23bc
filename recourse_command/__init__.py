"""Starts the `recourse` command.

The server's packages have common names, and a user's own `app` or `models` may come first on PYTHONPATH. This
package's name is ours alone, so it puts its own folder first. Child processes inherit that order.
"""

import sys
from pathlib import Path


def main() -> None:
    root = Path(__file__).parents[1]
    # A wheel has `recourse_client` beside the other packages, and a checkout has it in client/.
    ours = [str(root), str(root / "client")] if (root / "client" / "recourse_client").is_dir() else [str(root)]
    sys.path[:] = [*ours, *(entry for entry in sys.path if entry not in ours)]

    from app.cli import main as run

    run()
