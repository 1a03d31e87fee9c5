"""The figures, drawn by Matplotlib."""
