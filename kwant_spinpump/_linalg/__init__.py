"""Linear algebra that knows nothing of spin. Typical hoppings are of order 1."""
