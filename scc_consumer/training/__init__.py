"""Making predictions from past edges, and judging them."""
