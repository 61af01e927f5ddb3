"""One network: prices, bounds, and the search for the best plan."""
