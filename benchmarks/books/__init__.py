"""Plans on public loan books, counted and read as their applicants would."""
