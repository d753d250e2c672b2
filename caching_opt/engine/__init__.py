"""What the kernels of the methods and of the kit share."""
