"""The loan officer's pages: finding records, asking, reviewing and following up."""
