"""Keras layers with Sionna's shapes, on TensorFlow (Sionna 1.2) or PyTorch (Sionna 2)."""

from ..stack import select_backend

# This runs before any module here imports Keras.
FRAMEWORK = select_backend()
