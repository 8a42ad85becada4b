"""MAP of a ranker on the validation split, for queries as sequenced.

Usage: python unfinished/validate.py TASK FOLDER...
"""

import sys

from pirhdy_eval.tasks.ranking.evaluate import checkpoint_ranker, measure
from pirhdy_eval.tasks.ranking.protocol import SEQUENCED, Pool
from pirhdy_hf.data.stored import StoredDataset
from pirhdy_hf.inference.allocator import keep_freed_memory
from pirhdy_tokenization import PairFilters

keep_freed_memory()
task, *folders = sys.argv[1:]
dataset = StoredDataset.open("data/lakh-highest")
pool = Pool.of(dataset.table("validation"), task, PairFilters(**dataset.manifest.filters))
rankers = {folder: checkpoint_ranker(folder, task, dataset, 1, 0)[1] for folder in folders}
for row in measure(pool, rankers, 0, [SEQUENCED], 4000):
    print(row["form"], row["model"], round(row["MAP"], 4), row["MAP 95%"])
