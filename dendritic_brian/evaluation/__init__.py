"""How well a neuron does on data."""
