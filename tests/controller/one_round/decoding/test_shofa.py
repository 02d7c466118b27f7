from itertools import product
from math import gcd

import numpy as np
import pytest

from frantic.controller import InputError, ShoFaInt
from frantic.controller.one_round.decoding.peeling import Peeler
from frantic.controller.one_round.planning.signatures import count_signatures


@pytest.mark.parametrize(("weight", "rows"), list(product([1, 2, 4, 6], [2, 3, 4])))
def test_the_count_of_signatures_matches_brute_force(weight, rows):
    vectors = product(range(1, weight + 1), repeat=rows)
    assert count_signatures(weight, rows) == sum(gcd(*vector) == 1 for vector in vectors)


def test_the_example_in_the_docs_peels_in_two_rounds():
    groups, items = np.array([0, 0, 1, 1, 1]), np.array([0, 1, 1, 2, 3])
    signatures = np.array([[1, 2], [2, 1], [1, 2], [3, 1], [1, 1]])
    peeling = Peeler(groups, items, signatures).peel(np.array([[10.0, 5], [14, 13]]), 1e-9)
    assert peeling.complete
    assert peeling.steps == [(1, 0, 1, 5.0), (2, 1, 2, 3.0)]


@pytest.mark.parametrize(("weight", "noise"), [(1, 0), (4, 0), (16, 0), (4, 0.01)])
def test_sparse_vectors_of_either_sign_are_recovered(weight, noise):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        code = ShoFaInt(5000, 20, max_weight=weight, seed=seed)
        truth = {int(i): rng.choice([-1, 1]) * rng.uniform(2, 20) for i in rng.choice(5000, 20)}
        vector = np.zeros(5000)
        vector[list(truth)] = list(truth.values())
        measured = code.matrix @ vector + rng.normal(0, noise, code.matrix.shape[0])
        assert code.recover(measured, noise) == pytest.approx(truth, abs=1e-9 + 3 * noise)


def test_a_dense_vector_gives_no_answer():
    code = ShoFaInt(500, 2)
    assert code.recover(code.matrix @ np.random.default_rng(0).random(500)) is None


def test_measurements_of_another_length_are_refused():
    with pytest.raises(InputError):
        ShoFaInt(500, 2).recover([1.0, 2.0])
