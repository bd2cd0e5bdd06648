"""A focused image with the geometry of its collection."""

from sarmti.core.product.location import View
from sarmti.core.product.overview import overview
from sarmti.core.product.product import Product

__all__ = ["Product", "View", "overview"]
