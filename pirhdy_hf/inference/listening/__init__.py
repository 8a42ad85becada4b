"""What the pretraining heads of "pirhdy-v2" hear in played music: beats, bars and the melody."""
