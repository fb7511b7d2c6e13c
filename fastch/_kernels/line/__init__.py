"""The Christov modes: transforms, sums and propagators."""
