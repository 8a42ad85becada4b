#!/usr/bin/env bash
# One worker on one core. It runs the lines of jobs.txt that nobody has claimed, from the code in runs/code.
cd "$(dirname "$0")/.."
code=$PWD/runs/code
export PATH=$PWD/.venv/bin:$PATH PYTHONPATH=$code:$code/tokenization:$code/hub_cards:$code/eval
export OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONSAFEPATH=1
mkdir -p runs/claimed runs/done runs/logs runs/results
claim() {
    while read -r name command; do
        [[ -z $name || $name == \#* || -e runs/done/$name ]] && continue
        mkdir "runs/claimed/$name" 2>/dev/null && return 0
    done < unfinished/jobs.txt
    return 1
}
while claim; do
    bash -c "$command" >> "runs/logs/$name.log" 2>&1 < /dev/null && touch "runs/done/$name"
done
