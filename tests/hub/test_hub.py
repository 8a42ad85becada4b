"""The real Hub clients against a loopback Hub. Each program runs in a new process."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
import yaml
from huggingface_hub import ModelCard

import hub_server
import midi
import tiny
from pirhdy_hf import PiRhDyEmbedder

# Without this, `datasets` asks a second host whatever HF_ENDPOINT says.
LOOPBACK_ONLY = "import datasets; datasets.config.USE_PARQUET_EXPORT = False\n"
PUSH = """
from huggingface_hub import HfApi
from pirhdy_hf import PiRhDyForMelodyCompletion, PiRhDyTokenizer
from pirhdy_hf.cli import app, run

def pirhdy(*arguments):
    try:
        run(app, arguments)
    except SystemExit as end:
        return end.code

codes = [
    pirhdy("push", "pirhdy-gm", "org/pirhdy-gm"),
    pirhdy("push", "pirhdy-base", "org/secret", "--private", "--revision", "v2"),
    pirhdy("push", "pirhdy-base", "org/pirhdy-gm", "--private"),
    pirhdy("build-dataset", sys.argv[1], "-o", "data", "--num-proc", "1", "--push-to-hub", "org/songs"),
    pirhdy("train", "recipe.yaml", "--push_to_hub", "org/trained"),
    pirhdy("train", "recipe.yaml", "--streaming", "--output_dir", "kept", "--push_to_hub", "org/refusing"),
]
for kind in (PiRhDyTokenizer, PiRhDyForMelodyCompletion):
    kind.from_pretrained("pirhdy-gm").push_to_hub("org/by-hand")
model = PiRhDyForMelodyCompletion.from_pretrained("pirhdy-gm")
model.push_to_hub("org/by-hand", tags=["jazz"], safe_serialization=True)
model.save_pretrained("local", push_to_hub=True, repo_id="org/proposed", create_pr=True, max_shard_size="1MB")
codes.append(pirhdy("push", "pirhdy-v2", "org/pirhdy-v2"))
HfApi().upload_file(
    path_or_fileobj=b"x", path_in_repo="x.txt", repo_id="org/songs", repo_type="dataset", create_pr=True
)
codes.append(pirhdy("train", "recipe.yaml", "--dataset_revision", "refs/pr/1", "--output_dir", "from-pr"))
print(json.dumps(codes))
"""
VECTOR = """
def vector(model, tokenizer, name="org/pirhdy-gm", **options):
    inputs = tokenizer.from_pretrained(name, **options)("song.mid", return_tensors="pt")
    return model.from_pretrained(name, **options)(**inputs).pooler_output[0].tolist()
"""
LOAD = """
from pirhdy_hf import PiRhDyModel, PiRhDyTokenizer
from transformers import AutoModel, AutoTokenizer
vectors = [vector(PiRhDyModel, PiRhDyTokenizer), vector(AutoModel, AutoTokenizer)]
vectors += [vector(AutoModel, AutoTokenizer, name) for name in ("org/by-hand", "org/pirhdy-v2")]
print(json.dumps([*vectors, vector(PiRhDyModel, PiRhDyTokenizer, "org/secret", revision="v2")]))
"""


@pytest.fixture(scope="module")
def hub(songs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hub")
    (folder / "org").mkdir()  # it must not hide the Hub's org/songs
    (folder / "song.mid").write_bytes(midi.song(1))
    (folder / "recipe.yaml").write_text(yaml.safe_dump(tiny.recipe("pretrain", "org/songs", "run")))
    with hub_server.serve() as server:

        def run(program, cache, offline="0"):
            settings = {
                "HF_ENDPOINT": server.url,
                "HF_TOKEN": hub_server.TOKEN,
                "HF_HOME": str(folder / cache),
            }
            settings |= {"HF_HUB_OFFLINE": offline, "HF_HUB_DISABLE_XET": "1", "NO_PROXY": "127.0.0.1"}
            command = [sys.executable, "-c", f"import json, sys\n{LOOPBACK_ONLY}{VECTOR}{program}", songs]
            done = subprocess.run(
                command, cwd=folder, env=os.environ | settings, capture_output=True, text=True, timeout=240
            )
            assert done.returncode == 0, done.stderr
            return json.loads(done.stdout.splitlines()[-1]), done.stderr

        server.folder, server.run = folder, run
        server.fail("org/refusing/commit", 403, "Storage quota exceeded")
        server.codes, server.messages = run(PUSH, "pushing")
        yield server


def expected(name):
    return PiRhDyEmbedder.from_pretrained(name).encode(midi.song(1), "phrase")[0]


def test_a_push_holds_model_tokenizer_and_card_and_no_training_state(hub):
    assert hub.codes == [0, 0, 1, 0, 0, 1, 0, 0], hub.messages
    assert (
        hub.repos["models", "org/trained"].files().keys()
        == hub.repos["models", "org/pirhdy-gm"].files().keys()
    )
    card = ModelCard(hub.repos["models", "org/pirhdy-gm"].files()["README.md"].decode())
    assert 'from_pretrained("org/pirhdy-gm")' in card.text
    assert card.data.eval_results[0].metric_name == "MAP"
    assert b"PiRhDyForMelodyCompletion" in hub.repos["models", "org/by-hand"].files()["README.md"]


def test_private_repos_and_branches(hub):
    secret = hub.repos["models", "org/secret"]
    assert secret.private
    assert secret.files() == {}
    assert "config.json" in secret.files("v2")
    assert "exists and is public" in hub.messages


def test_a_pull_request_leaves_main_alone_and_tags_reach_the_card(hub):
    proposed = hub.repos["models", "org/proposed"]
    assert proposed.files() == {}
    assert "model.safetensors.index.json" in proposed.files("refs/pr/1")
    assert "jazz" in ModelCard(hub.repos["models", "org/by-hand"].files()["README.md"].decode()).data.tags


def test_a_failed_push_loses_nothing(hub):
    assert "org/refusing: the push failed" in hub.messages
    assert "Traceback" not in hub.messages
    assert PiRhDyEmbedder.from_pretrained(hub.folder / "kept").encode(midi.song(1)).shape == (32,)


def test_an_empty_cache_and_then_no_network_give_the_same_vectors(hub):
    for offline in ("0", "1"):
        vectors, _ = hub.run(LOAD, "loading", offline)
        second = np.array(vectors.pop(3))
        assert (
            PiRhDyEmbedder.similarity(
                second, PiRhDyEmbedder.from_pretrained("pirhdy-v2").encode(midi.song(1))
            )
            > 0.999
        )
        np.testing.assert_allclose(
            vectors, [expected("pirhdy-gm")] * 3 + [expected("pirhdy-base")], atol=1e-4
        )


def test_data_and_remote_code_need_no_import_of_the_package(hub):
    program = """
rows = datasets.load_dataset("org/songs", "note_events")
first = next(iter(datasets.load_dataset("org/songs", "melody_pairs", split="train", streaming=True)))
from transformers import AutoModel, AutoTokenizer
assert "pirhdy_hf" not in sys.modules
found = vector(AutoModel, AutoTokenizer, trust_remote_code=True)
AutoModel.from_pretrained("org/pirhdy-gm", trust_remote_code=True).save_pretrained("again")
print(json.dumps([sum(map(len, rows.values())), first["second"]["bar"], found]))
"""
    (count, bar, vector), _ = hub.run(program, "remote")
    assert count == 45
    assert bar == 5
    assert [path.name for path in (hub.folder / "again").glob("*.py")] == ["pirhdy_remote.py"]
    np.testing.assert_allclose(vector, expected("pirhdy-gm"), atol=1e-4)


def test_a_private_model_that_was_loaded_with_a_token_keeps_its_lineage(hub):
    program = """
import os
token = os.environ.pop("HF_TOKEN")
from pirhdy_hf import PiRhDyEmbedder
config = PiRhDyEmbedder.from_pretrained("org/secret", revision="v2", token=token).model.config
print(json.dumps([config.base_models, config.base_credits]))
"""
    (bases, credits), _ = hub.run(program, "with-token")
    assert bases == ["org/secret"]
    assert credits == PiRhDyEmbedder.from_pretrained("pirhdy-base").model.config.base_credits != []
