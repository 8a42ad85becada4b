#!/usr/bin/env bash
# Builds data/ for ranker.py in the current folder.
# Usage: data.sh SOURCES ARTIST_TAGS, where SOURCES holds annotated/, benchmarks/, clean_midi/ and openscore/.
# A build that skips a damaged file exits with 3, so errors do not end this script.
sources=$1 artist_tags=$2 recipes=$(dirname "$0")/../recipes
build() { python -m pirhdy_hf build-dataset "$@"; }

python -m pirhdy_eval training-songs "$sources/benchmarks" --annotated "$sources/annotated" \
    --lakh "$sources/clean_midi" -o songs
build songs/pop909 --artists none -o data/pop909
build "$sources/openscore" -o data/openscore
build "$sources/clean_midi" --song-labels "$artist_tags" --song-labels "$recipes/labels/song_tags.csv" -o data/lakh
