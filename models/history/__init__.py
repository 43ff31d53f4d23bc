"""What a history of customers teaches: how features move over time, and what people manage."""
