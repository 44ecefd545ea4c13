"""Rays and arrays out of Sionna's own models. Only this package uses Sionna's private names."""
