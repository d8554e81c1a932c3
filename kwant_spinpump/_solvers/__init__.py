"""Linear algebra and quadrature that know nothing of spin. Typical hoppings are of order 1."""
