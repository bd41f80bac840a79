"""What every reader of records and rows shares: numbers, conditions, and ends of several fields."""
