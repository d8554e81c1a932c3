"""Self-energies, channels, band edges and occupations of leads, static and precessing."""
