"""Pages for people, rendered here. Each is one self-contained document, so it can be saved or printed as it is."""
