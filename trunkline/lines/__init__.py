"""The trunk group of the exchange's own subscribers."""
