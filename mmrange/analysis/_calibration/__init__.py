"""From measured standards to error terms."""
