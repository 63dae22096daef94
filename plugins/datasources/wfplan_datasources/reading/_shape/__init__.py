"""The shape of a table: where it lies in a grid, its layout, and several files as one."""
