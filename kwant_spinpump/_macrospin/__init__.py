"""A uniform magnet that moves under its fields and under the torque of the electrons."""
