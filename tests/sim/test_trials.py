"""The judge of `olsrv2 attacks`, and its table."""

from itertools import pairwise

from olsrv2.sim.trials.cases import ATTACKS
from olsrv2.sim.trials.evaluation import Verdict, count_pairs
from olsrv2.sim.trials.positions import middle_and_far
from olsrv2.sim.trials.table import cell
from tests.sim.scenarios import links, olsrv2, simulate

UNHARMED = Verdict(8000, 8000, 8000, 0, 0, 0, 0, 0, [], [], [])


def test_the_middle_is_the_most_crossed_router_that_is_no_cut_vertex():
    # A ring of five with tails at 0 and 2. Those two are crossed most, and 1 lies between them.
    ring = [*pairwise([0, 1, 2, 3, 4, 0]), (0, 5), (2, 6), (6, 7)]
    assert middle_and_far(8, ring) == (1, 7)


def test_a_path_round_an_attacker_is_shortest_only_if_that_is_to_be_bypassed():
    unwilling = {"router": {"will_routing": 0}}
    group = [{"routers": ["x"], "behaviour": "data-dropper", "config": unwilling}]
    simulation = simulate(links("axb", "apqb"), group=group)
    assert count_pairs(simulation, bypassed=True) == (12, 12, 12, 0, 0)
    assert count_pairs(simulation, bypassed=False) == (12, 12, 10, 0, 0)


def test_packets_that_a_link_spoofer_hands_back_count_as_looping():
    simulation = simulate(links("xabc"), group=[{"routers": ["x"], "behaviour": "link-spoofer"}])
    # a sends those for b and c to x, which sends them to a.
    assert count_pairs(simulation, bypassed=True) == (6, 4, 4, 2, 0)


def test_one_harmed_pair_in_one_seed_is_not_rounded_away():
    runs = [UNHARMED, UNHARMED._replace(shortest=7999, attackers_refused=["x"])]
    expected = "**succeeds**: 100 / 99.9; refusals name only the attacker"
    assert cell(ATTACKS["impostor"], runs) == expected


def test_a_black_hole_succeeds_unless_every_seed_bypasses_it_in_time():
    def judged(*times):
        return cell(ATTACKS["black-hole"], [UNHARMED._replace(bypassed_after=t) for t in times])

    assert judged(20, 180) == "100 / 100; bypassed within 180 s"
    assert judged(20, 181, None) == "**succeeds**: 100 / 100; bypassed in 1 of 3 seeds"


def test_the_command_prints_the_chosen_cells():
    done = olsrv2("attacks", "data-dropper", "--defence", "key", "--seeds", 1, "--jobs", 1)
    heading, _, row, *_ = done.stdout.splitlines()
    assert heading == "| attack | shared key alone |"
    assert row.startswith("| data dropper | **succeeds**: ")


def test_the_command_lists_the_attacks_for_an_unknown_one():
    done = olsrv2("attacks", "blackhole")
    assert done.returncode == 2
    assert ", ".join(ATTACKS) in done.stderr
