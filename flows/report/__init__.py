"""A run made visible: its results reduced for drawing, the HTML report and the PNG picture."""
