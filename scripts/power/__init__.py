"""The parts of scripts/check-power-cuts."""
