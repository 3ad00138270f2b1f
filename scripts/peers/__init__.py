"""Other ways to run ecosweep's sweeps on one core, each with the best settings that we found."""
