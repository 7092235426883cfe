"""What the next days do to prices: hedges, and the risk of a book."""
