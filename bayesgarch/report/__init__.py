"""The HTML report and exported tables."""
