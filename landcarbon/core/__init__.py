"""What every method shares. It knows none of them."""
