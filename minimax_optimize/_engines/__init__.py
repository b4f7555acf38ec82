"""The engines of the default method. They only take steps, and claim an outcome."""
