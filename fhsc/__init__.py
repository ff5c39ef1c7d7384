"""Small area estimation with the Fay-Herriot model and spectral clustering."""
