"""Joint navigation and autofocus."""
