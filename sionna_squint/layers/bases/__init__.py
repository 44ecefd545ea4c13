"""What several public layers share."""
