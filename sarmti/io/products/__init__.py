"""SAR products: phase history and focused images in standard formats."""
