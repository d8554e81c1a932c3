"""How the Hamiltonian depends on time: at each instant, and by harmonics."""
