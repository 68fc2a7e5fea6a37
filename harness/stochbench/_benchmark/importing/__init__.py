"""`import`: another tool's table of answers, or its archive. Start reading at `runs.py`."""
