"""What `reproduce` says and draws about each source. Each module has a function `chapter`."""
