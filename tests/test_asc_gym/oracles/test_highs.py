import os
import threading
import time

import asc_gym
from helpers import python


def test_the_solver_prints_nothing():
    """On this scenario, the HiGHS in SciPy 1.17 prints from C++. A process of its own flushes whatever C buffers."""
    code = "import asc_gym; print(asc_gym.solve_optimal(asc_gym.generate_scenario(21, utility='general')).status)"
    assert python("-c", code) == "optimal\n"


def test_other_threads_keep_their_output_while_one_solves(capfd):
    scenario = asc_gym.generate_scenario(3, n_stations=25)
    solver = threading.Thread(target=asc_gym.solve_optimal, args=(scenario,), kwargs={"time_limit_s": 0.5})
    solver.start()
    written = 0
    while solver.is_alive():
        written += os.write(1, b".")
        time.sleep(0.01)
    assert capfd.readouterr().out == "." * written


def test_solving_works_after_highs_has_started_threads_and_in_a_forked_child():
    code = """
import multiprocessing, highspy, asc_gym
own = highspy.Highs()
own.silent()
own.setOptionValue("threads", 4)
own.maximize(own.addIntegral(ub=1.5))

def solve():
    print(asc_gym.solve_optimal(asc_gym.generate_scenario(0)).status, flush=True)

solve()
child = multiprocessing.get_context("fork").Process(target=solve)
child.start()
child.join(30)
child.kill()
"""
    assert python("-c", code) == "optimal\noptimal\n"
