"""Files that hold named arrays: those of NumPy, MATLAB, Octave and HDF5."""
