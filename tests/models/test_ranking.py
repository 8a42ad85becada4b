import math

import pytest
import torch

import midi
import tiny
from pirhdy_hf.models.pirhdy.scoring.losses import binary_pair_loss, contrastive_pair_loss
from pirhdy_hf.models.pirhdy.scoring.pairs import PairBatch, PairSide
from pirhdy_hf.models.pirhdy.scoring.scorers import DotScorer

SCORER = DotScorer(tiny.model().config)
# Queries are unit vectors, so SCORES[q][c] is the score of a pair. The diagonal holds the true pairs.
SCORES = torch.tensor([[2.0, 1.0, 0.0], [1.0, 2.0, 0.0], [0.0, 0.0, 2.0]])


def loss(objective, songs=(0, 1, 2), contents=(0, 1, 2), same_song_weight=0.0, labels=(1, 1, 1)):
    rows, songs = torch.arange(3), torch.tensor(songs)
    sides = PairSide(torch.eye(3), songs, rows, rows), PairSide(SCORES.T, songs, torch.tensor(contents), rows)
    return float(objective(SCORER, PairBatch(*sides, torch.tensor(labels)), same_song_weight))


def cross_entropy(*rivals):
    return math.log(1 + sum(math.exp(rival - 2) for rival in rivals))


def test_the_contrastive_loss_is_a_softmax_over_the_batch():
    assert loss(contrastive_pair_loss) == pytest.approx((2 * cross_entropy(1, 0) + cross_entropy(0, 0)) / 3)


def test_the_same_song_and_identical_phrases_are_no_negatives():
    masked = (2 * cross_entropy(0) + cross_entropy(0, 0)) / 3
    assert loss(contrastive_pair_loss, songs=(0, 0, 1)) == pytest.approx(masked)
    assert loss(contrastive_pair_loss, contents=(0, 0, 1), same_song_weight=1) == pytest.approx(masked)
    assert loss(contrastive_pair_loss, songs=(0, 0, 1), same_song_weight=0.5) == pytest.approx(
        masked + cross_entropy(1) / 3
    )


def test_the_binary_loss_takes_given_negatives_or_draws_one_for_each_pair():
    right, wrong = math.log(1 + math.exp(-2)), math.log(1 + math.exp(2))
    assert loss(binary_pair_loss, labels=(1, 0, 1)) == pytest.approx((2 * right + wrong) / 3)
    assert loss(binary_pair_loss, songs=(0, 0, 1)) == pytest.approx((right + math.log(2)) / 2)


@pytest.mark.parametrize("scorer", ["dot", "staged", "joint"])
@pytest.mark.parametrize("task", ["completion", "accompaniment"])
def test_score_encodes_each_phrase_once_and_agrees_with_forward(tokenizer, task, scorer):
    model, phrases, encoded = (
        tiny.model(tiny.HEADS[task], scorer=scorer),
        list(tokenizer.parse(midi.song(1)).phrases)[:7],
        [],
    )
    model.pirhdy.phrase_encoder.register_forward_hook(
        lambda module, inputs, output: encoded.append(len(output[1]))
    )
    table = model.score(
        tokenizer(phrases[:3], return_tensors="pt"), tokenizer(phrases[3:], return_tensors="pt")
    )
    assert table.shape == (3, 4)
    assert sum(encoded) == 7
    output = model(
        **tokenizer([phrases[0], phrases[4], phrases[2], phrases[6]], return_tensors="pt"),
        labels=torch.ones(2),
    )
    torch.testing.assert_close(output.logits, table[[0, 2], [1, 3]])
    assert output.loss > 0
