"""What procedures share: Page's chart, the FOCuS hull, rings, grids and the reference pool."""
