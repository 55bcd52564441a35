"""COMTRADE records and the traveling waves in them."""
