"""Selection of the best design, with a guarantee. Start reading at `select.py`."""
