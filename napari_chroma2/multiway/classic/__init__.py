"""GRAM and PARAFAC as published: align by rank, then solve. No peak shape is assumed."""
