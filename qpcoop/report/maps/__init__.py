"""Maps: tracks among obstacles, seen from the directions that show them."""
