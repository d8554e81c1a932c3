"""The only reader of Kwant systems. It checks them and returns plain arrays."""
