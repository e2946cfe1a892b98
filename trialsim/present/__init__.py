"""Numbers, tables and figure style, as every output shows them."""
