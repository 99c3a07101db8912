"""Plots, the HTML report and exports, all made from replayed state."""
