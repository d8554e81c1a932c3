"""The device with its leads, while the magnet stands still."""
