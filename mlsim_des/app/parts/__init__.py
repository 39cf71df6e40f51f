"""What the screens are built of, with NiceGUI: controls, forms, grids and comparisons."""
