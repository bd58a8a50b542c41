"""A trained neuron as a C++ project."""
