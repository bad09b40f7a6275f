"""What an experiment prepares and reads: initial states, observables and symmetries."""
