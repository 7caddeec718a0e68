"""Random shops with routings have the shape that was asked for."""

import numpy as np

from jobloom_engine import Objective
from jobloom_engine.generate import random_routings


def test_each_order_of_a_job_shop_visits_each_machine_once_in_a_chain():
    shop = random_routings(5, 4, 4, Objective.MAKESPAN)
    assert ((shop.durations > 0).reshape(5, 4, 4).sum(axis=1) == 1).all()
    assert shop.arcs.tolist() == [[row, row + 1] for row in range(20) if row % 4 < 3]


def test_an_assembly_joins_all_steps_of_an_order_in_its_last():
    shop = random_routings(6, 8, 5, Objective.WEIGHTED_TARDINESS, choices=3, assembly=True)
    earlier, later = shop.arcs.T
    assert ((shop.durations > 0).sum(axis=1) == 3).all()
    assert earlier.tolist() == [row for row in range(48) if row % 8 < 7]
    assert (shop.order_of[earlier] == shop.order_of[later]).all()
    assert np.bincount(later).max() > 1
