"""Error estimates for large systems, from small windows of them."""
