"""When to start preventive work on a line of two pairs of machines with a buffer between them.

After Zhou and Zhang (2015), doi:10.17531/ein.2015.2.20. All inputs are from their invented example: none is field data.
The net revenues match theirs for a buffer of 2. For larger buffers they print less (200.929 against 212.188 for
a buffer of 8), and the cause is not known.
"""

import itertools

import numpy as np

import bayesrel as br

STATES = ("new", "good", "fair", "poor", "failed", "preventive")
FAILED, PREVENTIVE = 4, 5
# "loaded" and "idle" are the probabilities in a period of the moves new to good, new to fair, ..., poor to failed.
# "repairs" are the probabilities that corrective and preventive work end. "costs" are for a period in each state.
UPSTREAM = {
    "output": 3,
    "loaded": (0.2, 0.15, 0.1, 0.05, 0.3, 0.2, 0.1, 0.3, 0.2, 0.4),
    "idle": (0.03, 0.02, 0.01, 0.01, 0.03, 0.02, 0.01, 0.03, 0.02, 0.04),
    "repairs": (0.2, 0.8),
    "costs": (5, 10, 12, 15, 100, 50),
}
DOWNSTREAM = {
    "output": 2,
    "loaded": (0.18, 0.1, 0.07, 0.05, 0.3, 0.15, 0.05, 0.2, 0.2, 0.5),
    "idle": (0.04, 0.03, 0.02, 0.01, 0.03, 0.02, 0.02, 0.04, 0.03, 0.04),
    "repairs": (0.15, 0.7),
    "costs": (4, 8, 10, 13, 110, 60),
}


def one_step(stage, load):
    """The transition matrix of one machine that runs at the fraction `load` of its full output."""
    wear = load * np.array(stage["loaded"]) + (1 - load) * np.array(stage["idle"])
    matrix = np.zeros((6, 6))
    matrix[np.triu_indices(FAILED + 1, 1)] = wear
    matrix[FAILED:, 0] = stage["repairs"]
    return matrix + np.diag(1 - matrix.sum(axis=1))


def machine(stage):
    """One machine at full load that is run to failure."""
    matrix, moves = one_step(stage, 1), itertools.permutations(range(FAILED + 1), 2)
    rates = {f"rate_{STATES[a]}_{STATES[b]}": matrix[a, b] for a, b in moves if matrix[a, b]}
    outputs = dict.fromkeys(STATES[:FAILED], stage["output"]) | {"failed": 0}
    return br.Markov(states=outputs, discrete=True).given(**rates)


def pair(stage, limit):
    """The transitions, output and cost in each of the 36 states of a pair that may make at most `limit` items."""
    rows = []
    for states in itertools.product(range(6), repeat=2):
        full = stage["output"] * sum(state < FAILED for state in states)
        load = min(limit / full, 1) if full else 0
        cost = sum(stage["costs"][state] * (load if state < FAILED else 1) for state in states)
        rows.append((np.kron(*one_step(stage, load)[list(states)]), min(limit, full), cost))
    return [np.array(column) for column in zip(*rows, strict=True)]


def best_rule(capacity, price, holding_cost):
    """The greatest long-run net revenue a period, and its rule, by relative value iteration.

    `rule[stock, up1, up2, down1, down2]` tells whether each of the four machines is under preventive work next.
    """
    stocks = np.arange(capacity + 1)
    up, made, up_cost = map(np.array, zip(*(pair(UPSTREAM, capacity - k) for k in stocks), strict=True))
    down, sold, down_cost = map(np.array, zip(*(pair(DOWNSTREAM, k) for k in stocks), strict=True))
    stock = stocks[:, None, None]
    revenue = (price * sold - down_cost)[:, None] - up_cost[:, :, None] - holding_cost * stock
    next_stock = stock + made[:, :, None] - sold[:, None]
    # A choice of machines to stop changes their states at once. A failed machine must have its corrective repair.
    states = np.indices((6,) * 4).reshape(4, -1)
    stops = np.array(list(itertools.product((False, True), repeat=4)))[:, :, None]
    stopped = np.where(stops & (states < FAILED), PREVENTIVE, states)
    choices = np.ravel_multi_index(tuple(stopped.swapaxes(0, 1)), (6,) * 4)
    values, gain = np.zeros(revenue.shape), np.array([0, np.inf])
    while np.ptp(gain) > 1e-6:  # The least and greatest gains of a step bound the optimum.
        ahead = up[:, None] @ values @ down[:, None].swapaxes(2, 3)  # Axes: stock, next stock, each pair.
        worth = revenue + np.take_along_axis(ahead, next_stock[:, None], axis=1)[:, 0]
        options = worth.reshape(len(stocks), -1)[:, choices]
        gain = options.max(axis=1).reshape(values.shape) - values
        values += gain - gain.flat[0]
    rule = stops[options.argmax(axis=1), :, 0] | (states.T == PREVENTIVE)
    return gain.mean(), rule.reshape(-1, 6, 6, 6, 6, 4)


if __name__ == "__main__":
    line = br.system("series(parallel(2 * a), parallel(2 * b))", a=machine(UPSTREAM), b=machine(DOWNSTREAM))
    print(f"Items a period with full wear, no preventive work, no buffer: {line.highlights()['mean_output']}")
    print("Best rule, at 150 an item and 1 a period to hold one:")
    for capacity in (2, 4, 8):
        net, rule = best_rule(capacity, price=150, holding_cost=1)
        print(f"  buffer of {capacity}: net revenue {net:.3f} a period")
    print("With a buffer of 8 and the other machines new, stop an upstream machine that is:")
    for stock, due in enumerate(rule[:, :FAILED, 0, 0, 0, 0]):
        print(f"  stock {stock}: {', '.join(itertools.compress(STATES, due)) or 'failed only'}")
