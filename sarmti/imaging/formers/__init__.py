"""Image formers: backprojection, exact and factorised, polar format and omega-k."""
