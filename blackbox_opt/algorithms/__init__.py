"""The optimization methods: pure mathematics, with no files, clock or Dask."""
