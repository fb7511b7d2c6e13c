"""Floor 5: pictures. They use Matplotlib's objects, and leave pyplot's state alone."""
