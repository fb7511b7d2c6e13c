"""The axes, and fields on them."""
