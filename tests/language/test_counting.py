"""Counting, clocks and rewards by exit, against closed forms and against following every path by hand."""

import itertools

import pytest

import lifeyears
from support import write_model

COUNTINGS = ("start", "end", "trapezoid")


def run(tmp_path, text, **options):
    return lifeyears.load(write_model(tmp_path, text)).run(**options).iloc[-1]


def two_states(counting, dying, discount="{rate: 0.035, at: end}"):
    return f"""
        cohort:
          cycles: 3
          counting: {counting}
          discount: {discount}
          start: {{alive: 1}}
          states:
            alive: {{to: {{dead: {{probability: {dying}, rewards: {{on_move: 5000}}}}}}, on_entry: {{at_start: 5000}}}}
            dead: {{dead: true, on_entry: {{on_dying: 5000}}}}
    """


@pytest.mark.parametrize(("counting", "years"), [("start", 2.440), ("end", 1.952), ("trapezoid", 2.196)])
def test_life_years(tmp_path, counting, years):
    assert run(tmp_path, two_states(counting, 0.2)).life_years == pytest.approx(years)


@pytest.mark.parametrize("counting", COUNTINGS)
def test_one_offs_are_never_halved(tmp_path, counting):
    result = run(tmp_path, two_states(counting, 0.1))
    assert [result.on_dying, result.on_move] == pytest.approx([1355.00, 1355.00])
    assert [result.on_dying_discounted, result.on_move_discounted] == pytest.approx([1268.46] * 2, abs=0.005)


@pytest.mark.parametrize("counting", COUNTINGS)
@pytest.mark.parametrize("at", ["start", "middle", "end", "count"])
def test_entry_to_the_starting_state_is_at_time_zero(tmp_path, counting, at):
    result = run(tmp_path, two_states(counting, 0.1, f"{{rate: 0.2, at: {at}}}"))
    assert [result.at_start, result.at_start_discounted] == pytest.approx([5000, 5000])


CYCLES = 5
MOVES = {
    "well": lambda cycle, clock: {"sick": 0.2 + 0.02 * cycle, "dead": 0.1},
    "sick": lambda cycle, clock: {"well": 0.3 / clock, "dead": 0.05 * clock},
    "dead": lambda cycle, clock: {},
}
MODEL = """
    formulas: {{relief: 1}}
    cohort:
      cycles: 5
      discount: {{rate: 0.1}}
      start: {{well: 0.7, sick: 0.3}}
      states:
        well: {{counting: {well}, to: {{sick: (0.2 + 0.02 * cycle) * relief, dead: 0.1}}}}
        sick:
          counting: {sick}
          to:
            well: {{probability: 0.3 / cycles_in_state, rewards: {{on_move: cycles_in_state + time}}}}
            dead: {{probability: 0.05 * cycles_in_state, rewards_before: {{doomed: cycles_in_state^2 + cycle}}}}
          rewards: {{by_clock: cycles_in_state^2 * relief + cycle}}
        dead: {{dead: true}}
    strategies:
      usual: {{}}
      drug: {{adherence: "{adherence}", set: {{relief: 0.5}}}}
"""


def paths(relief):
    """Every history with its probability. `relief` is by cycle."""
    found = [((state,), share, 1) for state, share in (("well", 0.7), ("sick", 0.3))]
    for cycle in range(1, CYCLES + 1):
        longer = []
        for states, chance, clock in found:
            moves = MOVES[states[-1]](cycle, clock)
            if "sick" in moves:
                moves["sick"] *= relief[cycle - 1]
            longer += [((*states, target), chance * p, 1) for target, p in moves.items()]
            longer.append(((*states, states[-1]), chance * (1 - sum(moves.values())), clock + 1))
        found = longer
    return [(states, chance) for states, chance, _ in found]


def by_hand(counting, relief):
    totals = dict.fromkeys(("life_years", "by_clock", "doomed", "on_move"), 0.0)
    for states, chance in paths(relief):
        halves = []  # the state that each half cycle is credited to, and which stay in it that is
        stays = list(itertools.accumulate((a != b for a, b in itertools.pairwise(states)), initial=0))
        for cycle, (old, new) in enumerate(itertools.pairwise(states), 1):
            kept = {"start": 2, "trapezoid": 1, "end": 0}[counting.get(old, "start")]
            halves += [(cycle, old, stays[cycle - 1])] * kept + [(cycle, new, stays[cycle])] * (2 - kept)
            if (old, new) == ("sick", "well"):
                totals["on_move"] += chance * (stays[:cycle].count(stays[cycle - 1]) + cycle - 1) / 1.1 ** (cycle - 0.5)
        for number, (cycle, state, stay) in enumerate(halves):
            weight = chance * 0.5 / 1.1 ** (cycle - 0.5)
            clock = sum(earlier[2] == stay for earlier in halves[:number]) // 2 + 1
            totals["life_years"] += weight * (state != "dead")
            if state == "sick":
                totals["by_clock"] += weight * (clock**2 * relief[cycle - 1] + cycle)
                dies = stay + 1 in stays and states[stays.index(stay + 1)] == "dead"
                totals["doomed"] += weight * (clock**2 + cycle) * dies
    return totals


@pytest.mark.parametrize(("well", "sick"), list(itertools.product(COUNTINGS, repeat=2)))
def test_clocks_and_rewards_by_exit_follow_the_time_credited(tmp_path, well, sick):
    result = run(tmp_path, MODEL.format(well=well, sick=sick, adherence=1), strategy="usual")
    for name, expected in by_hand({"well": well, "sick": sick}, [1] * CYCLES).items():
        assert result[f"{name}_discounted"] == pytest.approx(expected, rel=1e-12), name


@pytest.mark.parametrize("counting", COUNTINGS)
def test_falling_adherence_is_a_mixture_of_people_who_stop_at_different_times(tmp_path, counting):
    result = run(tmp_path, MODEL.format(well=counting, sick="trapezoid", adherence="0.8^cycle"))
    still = [1, *[0.8**cycle for cycle in range(1, CYCLES + 1)], 0]
    groups = [
        (still[last] - still[last + 1], by_hand({"well": counting, "sick": "trapezoid"}, [0.5] * last + [1] * CYCLES))
        for last in range(CYCLES + 1)
    ]
    for name in groups[0][1]:
        assert result[f"{name}_discounted"] == pytest.approx(sum(share * own[name] for share, own in groups), rel=1e-12)


def test_trace_adds_up_to_the_totals(tmp_path):
    model = lifeyears.load(write_model(tmp_path, MODEL.format(well="trapezoid", sick="end", adherence=0.6)))
    trace, totals = model.trace(), model.run().set_index("strategy")
    assert trace.groupby(["strategy", "cycle"]).present.sum().to_numpy() == pytest.approx(1)
    for name in ("life_years", "doomed_discounted", "on_move", "by_clock"):
        assert trace.groupby("strategy")[name].sum()[totals.index].to_numpy() == pytest.approx(totals[name].to_numpy())
    sick = trace[(trace.strategy == "usual") & (trace.state == "sick")].present
    assert sick.iloc[2] == pytest.approx(sum(chance for states, chance in paths([1] * CYCLES) if states[2] == "sick"))


def test_each_person_has_their_own_horizon(tmp_path):
    import pandas as pd

    text = """
        inputs: {years: 1}
        cohort:
          cycles: years
          counting: start
          start: {alive: 1}
          states:
            alive: {to: {dead: {probability: "if(cycle > years, 9, 0.5)", rewards_before: {cost: 1}}}}
            dead: {dead: true}
    """
    result = lifeyears.load(write_model(tmp_path, text)).run(people=pd.DataFrame({"years": [1, 3, 2]}))
    assert list(result.life_years) == pytest.approx([1, 1.75, 1.5])
    assert list(result.cost) == pytest.approx([0.5, 0.5 + 0.5 + 0.375, 1])
