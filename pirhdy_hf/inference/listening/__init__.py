"""What the pretraining heads of the second encoder hear in played music: beats, bars and the melody."""
