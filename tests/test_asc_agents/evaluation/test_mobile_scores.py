import asc_gym
from asc_agents import Policy, evaluate
from helpers import MOBILE

ID = "ASC-Mobile-v0"
NETWORK = asc_gym.MobileScenarioGenerator(handover_cost=0.05, **MOBILE)


def test_a_policy_that_reads_later_slots_is_marked():
    class Honest(Policy):
        def act(self, observation):
            return self.env.gains.argmax(axis=1)

    class Peeking(Policy):
        def act(self, observation):
            return self.env.scenario.channel_gain[-1].argmax(axis=1)

    results = evaluate([Honest(), Peeking(), "optimal"], NETWORK, env=ID, seeds=[0])
    assert [row.information for row in results.summaries] == ["causal", "hindsight", "hindsight"]
    assert "Peeking used env.scenario, which can reveal later slots" in str(results)


def test_a_negative_share_keeps_its_interval():
    (row,) = evaluate(
        ["random"], asc_gym.MobileScenarioGenerator(handover_cost=5, **MOBILE), env=ID, seeds=range(5)
    ).summaries
    assert row.share_low < row.share < row.share_high < 0
