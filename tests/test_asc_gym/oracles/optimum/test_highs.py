import pytest
from hypothesis import given

from asc_gym.oracles.optimum import search
from helpers import python
from platforms import needs_fork, needs_signals
from small_problems import enumerated, problems

TIES = """
codec = asc_gym.MeasuredApplication([1e6, 2e6, 3e6], [1e4, 3e4, 6e4], [0.35, 0.55, 0.8])
options = dict(resource_blocks=(10, 20), applications=[codec])
ties = asc_gym.generate_scenario(5, n_devices=25, n_stations=3, side_m=100, **options)
"""


@pytest.mark.slow
def test_highs_ends_a_stalled_search_and_prints_nothing():
    """A process of its own flushes whatever C buffers."""
    code = f"import asc_gym{TIES}print(asc_gym.solve_optimal(ties, time_limit_s=10))"
    assert python("-c", code) == "Optimum(optimal, total_utility=9.850000, upper_bound=9.850000)\n"


@given(problems)
def test_highs_alone_proves_the_optimum(problem):
    found = search.Search(*problem)
    if found.is_open:
        found.ask_highs(60)
    assert not found.is_open
    assert found.value == pytest.approx(enumerated(*problem), rel=1e-8, abs=0)


@pytest.mark.slow
@needs_fork
def test_solving_works_after_highs_has_started_threads_and_in_a_forked_child():
    code = f"""
import multiprocessing, highspy, asc_gym{TIES}own = highspy.Highs()
own.silent()
own.setOptionValue("threads", 4)
own.maximize(own.addIntegral(ub=1.5))

def solve():
    print(asc_gym.solve_optimal(ties).status, flush=True)

solve()
child = multiprocessing.get_context("fork").Process(target=solve)
child.start()
child.join(30)
child.kill()
"""
    assert python("-c", code) == "optimal\noptimal\n"


@pytest.mark.slow
@needs_signals
def test_ctrl_c_ends_highs_instead_of_waiting_for_it():
    code = f"""
import os, signal, threading, highspy, asc_gym{TIES}
def run(solver):
    solver.cbMipInterrupt += lambda event: raised.is_set() or (os.kill(os.getpid(), signal.SIGINT), raised.wait(20))
    solve(solver)
    print(solver.getModelStatus().name)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
raised, solve, highspy.Highs.run = threading.Event(), highspy.Highs.run, run
try:
    asc_gym.solve_optimal(ties, time_limit_s=100)
except KeyboardInterrupt:
    print("interrupted", flush=True)
    raised.set()
"""
    assert python("-c", code) == "interrupted\nkInterrupt\n"
