"""Order reduction of linear systems, and the filament model of planar spirals."""
