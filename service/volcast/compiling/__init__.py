"""Compiling the kernels in other processes, while this one answers by interpreting them."""
