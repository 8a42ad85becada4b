#!/usr/bin/env bash
# The data set that the genre checkpoints were trained on: parts 1 to 4 of Clean MIDI, built by release 0.1.0.
old=$PWD/runs/old
mkdir -p "$old/code" "$old/midi"
git archive d342357 pirhdy_hf tokenization hub_cards | tar x -C "$old/code"
for part in 1 2 3 4; do tar xf "../shared/data/clean_midi-$part.tar.xz" -C "$old/midi"; done
PYTHONPATH=$old/code:$old/code/tokenization:$old/code/hub_cards pirhdy build-dataset "$old/midi/clean_midi" \
    --labels ../shared/data/midi_genre_map.json --label-set topmagd --label-set masd -o data/lakh-0.1.0
