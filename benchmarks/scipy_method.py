"""One table entry by nested Brent searches, the nearest match to the paper's method. It shares no code with asc_gym."""

import math

from scipy.optimize import brentq, minimize_scalar


def _maximum(function, low, high):
    found = minimize_scalar(lambda x: -function(x), bounds=(low, high), method="bounded", options={"xatol": 1e-10})
    return max(-found.fun, function(low), function(high))


def best_accuracy(scenario, device, station, blocks):
    devices, delay = scenario.devices, scenario.max_delay_s
    app = scenario.applications[devices.application[device]]
    max_frequency, max_power = float(devices.max_frequency_hz[device]), float(devices.max_power_w[device])
    energy, gamma = float(devices.energy_budget_j[device]), float(devices.gamma[device])
    noise = scenario.noise_power_w + scenario.stations.interference_w[station]
    gain = float(scenario.channel_gain[device, station] / noise)

    def most_bits(log_cycles):
        cycles = math.exp(log_cycles)

        def bits(log_frequency):
            frequency = math.exp(log_frequency)
            sending = delay - cycles / frequency
            if sending <= 0:
                return 0.0
            power = min(max_power, max(energy - gamma * cycles * frequency**2, 0) / sending)
            return blocks * scenario.rb_bandwidth_hz * sending * math.log1p(gain * power) / math.log(2)

        slowest, fastest = cycles / delay, min(max_frequency, math.sqrt(energy / (gamma * cycles)))
        return _maximum(bits, math.log(slowest), math.log(fastest)) if slowest < fastest else 0.0

    def accuracy(log_cycles):
        from_cycles = app.eta1 * (log_cycles - math.log(app.max_cycles)) + app.eta2
        from_bits = app.beta1 * (1 - min(most_bits(log_cycles) / app.max_bits, 1)) ** app.beta2 + app.beta3
        return from_cycles * from_bits / app.beta3

    low = math.log(app.max_cycles) - min(app.eta2 / app.eta1, 60)
    high = math.log(min(app.max_cycles, max_frequency * delay, (energy * delay**2 / gamma) ** (1 / 3)))
    if low >= high or most_bits(low) <= 1:
        return 0.0
    if most_bits(high) < 1:
        high = brentq(lambda log_cycles: most_bits(log_cycles) - 1, low, high, xtol=1e-10)
    return max(_maximum(accuracy, low, high), 0.0)
