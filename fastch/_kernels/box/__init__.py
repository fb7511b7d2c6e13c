"""The modes of a periodic box, in which every linear operator is diagonal."""
