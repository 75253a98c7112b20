"""Variables, their scales and grids; the goal; the record of an evaluation."""
