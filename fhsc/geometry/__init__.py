"""Where do the areas lie? Centres, neighbours, projection and insets, on shapely. It reads no file and draws no map."""
