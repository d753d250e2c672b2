"""A MATLAB or Octave function as a method."""
