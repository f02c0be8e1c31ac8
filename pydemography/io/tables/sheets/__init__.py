"""From a grid to rows and columns: recognise a layout, and apply it."""
