"""Stand-ins for the lender's next model: made at fit time, and asked about every plan."""
