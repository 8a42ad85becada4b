"""What the ready-made commands do, apart from their flags and printing."""
