"""What each stage of the `auto` search is worth."""
