"""The experiments of Karimi, von Kügelgen, Schölkopf and Valera (NeurIPS 2020), run on this implementation."""
