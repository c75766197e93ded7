"""The model linearised as a hybrid system, which flows between ticks and jumps at each tick."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.model.graph import Graph, Values
from erocket.model.linear.jacobian import Jacobian
from erocket.model.model import Model, inputs_of
from erocket.model.periods import common_period, exactly
from erocket.model.point import Nudge, Point
from erocket.model.routine import Routine
from erocket.model.structure.nodes import Node
from erocket.model.verification import Sample
from erocket.tracing.symbols import unknowns


@dataclass(frozen=True)
class Tick:
    """The tick of one bdsim clock. `change` is the matrix that gives the jump in the states."""

    period: float
    offset: float
    change: Array


@dataclass(frozen=True)
class Hybrid:
    """A linear system with continuous states, sampled states and delays.

    Every matrix multiplies the same vector v, which holds in this order the states, the outputs of
    the delays, the noise draws and the inputs. Among the states, the continuous ones come first.

    Between ticks  the continuous states have the derivative `flow @ v`.
    At a tick      `change @ v` is added to the states, with a matrix from `ticks` or `samples`.
    At all times   the inputs of the delays are `feeds @ v`, and the outputs are `outputs @ v`.
    """

    names: list[str]
    """The name of each state."""
    delays: list[float]
    """The length of each delay, in seconds. A delayed vector has one entry for each element."""
    draws: int
    """The number of noise draws."""
    flow: Array
    """Gives the derivative of the continuous states."""
    feeds: Array
    """Gives the inputs of the delays."""
    outputs: Array
    ticks: list[Tick]
    samples: dict[frozenset[float], Array]
    """The change at a tick of the digital blocks, for each set of sample times that coincide."""
    sample_times: Array
    """The sample time of each state. It is zero unless the state belongs to a digital block."""

    @property
    def size(self) -> int:
        """The number of states, which is also the column of the first delay's output."""
        return len(self.names)

    @property
    def first_draw(self) -> int:
        """The column of the first noise draw, which is also the number of states and delays."""
        return self.size + len(self.delays)

    @property
    def first_input(self) -> int:
        """The column of the first input."""
        return self.first_draw + self.draws

    @property
    def periods(self) -> set[float]:
        """The periods of all bdsim clocks and digital blocks."""
        return {tick.period for tick in self.ticks} | set(self.sample_times.tolist()) - {0.0}

    def sample(self, due: Iterable[float]) -> Array:
        """The change when the sample times `due` tick, with any others that must then tick too."""
        needed = set(due)
        return self.samples[min((times for times in self.samples if needed <= times), key=len)]

    def links(self) -> Array:
        """A boolean matrix: whether each state or delay (a row) depends on each entry of v."""
        links = np.zeros((self.first_draw, self.flow.shape[1]), dtype=bool)
        links[: len(self.flow)], links[self.size :] = self.flow != 0, self.feeds != 0
        for change in [*(tick.change for tick in self.ticks), *self.samples.values()]:
            links[: self.size] |= change != 0
        return links

    def loops(self) -> Iterator[Array]:
        """Yield the indices of each set of states and delays that all affect each other.

        A state or delay that is in no feedback loop makes a set of its own.
        """
        count, labels = connected_components(
            self.links()[:, : self.first_draw], connection="strong"
        )
        return (np.flatnonzero(labels == label) for label in range(count))

    def part(
        self,
        kept: Array,
        inputs: Sequence[int] = (),
        outputs: Sequence[int] = (),
        noisy: bool = False,
    ) -> "Hybrid":
        """The subsystem with only the states and delays in `kept`. The others are held at zero.

        `kept` must be in ascending order. The subsystem has only the listed `inputs` and `outputs`,
        and has the noise draws only if `noisy`.
        """
        states, delays = kept[kept < self.size], kept[kept >= self.size] - self.size
        draws = range(self.first_draw, self.first_input) if noisy else ()
        columns = [*kept, *draws, *(self.first_input + index for index in inputs)]

        def submatrix(matrix: Array, rows: Sequence[int] | Array) -> Array:
            return matrix[np.ix_(np.asarray(rows, dtype=int), np.asarray(columns, dtype=int))]

        ticks = (replace(tick, change=submatrix(tick.change, states)) for tick in self.ticks)
        return Hybrid(
            [self.names[index] for index in states],
            [self.delays[index] for index in delays],
            len(draws),
            submatrix(self.flow, states[states < len(self.flow)]),
            submatrix(self.feeds, delays),
            submatrix(self.outputs, outputs),
            [tick for tick in ticks if tick.change.any()],
            {times: submatrix(change, states) for times, change in self.samples.items()},
            self.sample_times[states],
        )

    def with_columns(self, change: Array) -> "Hybrid":
        """Substitute `change @ x` for the first states x, wherever a matrix reads those states."""

        def changed(matrix: Array) -> Array:
            return np.hstack([matrix[:, : len(change)] @ change, matrix[:, len(change) :]])

        return replace(
            self,
            flow=changed(self.flow),
            feeds=changed(self.feeds),
            outputs=changed(self.outputs),
            ticks=[replace(tick, change=changed(tick.change)) for tick in self.ticks],
            samples={times: changed(matrix) for times, matrix in self.samples.items()},
        )

    @property
    def direct_term(self) -> float:
        """How much of the last input reaches the last output in the same instant, or in one tick.

        At a cut, it is zero unless the cut is inside an algebraic loop.
        """
        signal = self.outputs[-1]
        at_ticks = (signal[: self.size] @ change[:, -1] for change in self.samples.values())
        return float(signal[-1] + max(at_ticks, key=abs, default=0.0))

    def closed(self, gain: complex, delay: float = 0.0) -> "Hybrid":
        """The system with a gain and a delay inserted in the loop at the cut.

        The last output must be the signal that arrives at the cut, and the last input must be added
        to that signal. The result has neither that input nor that output. With a gain of 1 and no
        delay, the loop is unchanged.
        """
        signal, place = self.outputs[-1], self.first_draw

        def close(matrix: Array, arriving: Array = signal) -> Array:
            # Subtract the path through the cut, and add it back with the gain or the delay. In an
            # algebraic loop, the input also comes back to the cut at once, times `direct`.
            direct = arriving[-1]
            entering = matrix[:, -1] / (1 + direct)
            through_cut = np.outer(entering, arriving[:-1])
            opened = matrix[:, :-1] - through_cut
            opened[abs(opened) <= 1e-13 * abs(through_cut)] = 0.0
            if delay:
                return np.insert(opened, place, gain * entering, axis=1)
            return np.asarray(opened + gain / (1 + (1 - gain) * direct) * through_cut)

        feeds = close(self.feeds)
        if delay:
            feed = np.insert(signal[:-1], place, gain * signal[-1] if signal[-1] else 0.0)
            feeds = np.vstack([feeds, feed / (1 + signal[-1])])
        return replace(
            self,
            delays=[*self.delays, delay] if delay else self.delays,
            flow=close(self.flow),
            feeds=feeds,
            outputs=close(self.outputs[:-1]),
            ticks=[replace(tick, change=close(tick.change)) for tick in self.ticks],
            # Digital blocks run in order within a tick, so the signal at the cut already includes
            # the change that this tick makes upstream.
            samples={
                times: close(change, signal + signal[: self.size] @ change)
                for times, change in self.samples.items()
            },
        )


@dataclass(frozen=True)
class Probes:
    """The inputs and outputs that a linearisation should have."""

    inputs: Values
    """A Symbol for each input. The inputs are zero in a normal run."""
    nudge: Nudge | None
    """Adds the inputs to the diagram's signals."""
    outputs: Callable[[Point], Values]
    """Picks the outputs from the signals at one instant."""


def _delay_lengths(model: Model, sample: Sample) -> dict[Node, float]:
    """The length of each delay at the instant `sample`, in seconds."""
    lengths = {node: node.delay for node in model.delays}
    for node in filter(lambda node: node.delay_varies, model.delays):
        graph, wire = model.exact_graph(), node.inputs[1:]
        (t,), state, given = inputs = list(map(unknowns, (1, model.size, model.given_size)))
        asked = model.outputs(graph, t, state, given, wire).values(wire)
        (length,) = Routine(graph, inputs, [asked])(sample.t, sample.state, sample.given)[0]
        if not length > 0:
            raise UsageError(
                f"The delay of '{node.name}' is {length:g} s at the operating point, and the "
                "analysis needs one above zero. Analyse at another moment, or take the block out."
            )
        lengths[node] = min(float(length), node.delay)
    return lengths


def linearised(model: Model, graph: Graph, sample: Sample, probes: Probes | None = None) -> Hybrid:
    """Linearise `model` about the instant `sample`, recording its equations in the empty `graph`.

    Without `probes` the result has no inputs or outputs, and a derivative that does not exist
    counts as zero. With `probes`, finite differences are tried first in that case, and are also
    used if any signal is a Python object.
    """
    size, table_size, network = model.size, model.table_size, model.network
    counts = 1, size, model.given_size, model.draws_size, len(model.sample_times)
    (t,), state, given, draws, due = map(unknowns, counts)
    inputs, nudge = (probes.inputs, probes.nudge) if probes else ([], None)
    wanted = None if probes else inputs_of([*network.continuous, *model.delays])
    point = model.outputs(graph, t, state, given, wanted, nudge)
    parts = [
        model.derivative(model.modes.chosen(point)),
        [v for node in model.delays for v in point.inputs(node)[0] or ()],
        probes.outputs(point) if probes else [],
        model.sample(graph, t, state, given, due, nudge) if due else [],
        *(model.tick(graph, clock, t, state, given, draws, nudge) for clock in model.ticking),
    ]
    variables = [*state, *given[table_size:], *draws, *inputs]
    jacobian = Jacobian(
        graph, variables, [t, *given[:table_size], *due], [v for p in parts for v in p]
    )
    at = np.r_[sample.state, sample.given[table_size:], np.zeros(len(draws) + len(inputs))]
    has_objects = not all(wire.size for wire in network.wires[:-1])

    def matrices(times: frozenset[float]) -> list[Array]:
        """The Jacobian of each of `parts`, when the sample times in `times` tick."""
        others = np.r_[
            sample.t, sample.given[:table_size], [T in times for T in model.sample_times]
        ]
        matrix = jacobian(at, others)[1]
        if probes and (has_objects or not np.isfinite(matrix).all()):
            matrix = jacobian.by_differences(at, others)[1]
        matrix = np.where(np.isfinite(matrix), matrix, 0.0)
        return np.split(matrix, np.cumsum([len(part) for part in parts[:-1]]))

    def change(states: slice, after: Array) -> Array:
        """Turn the Jacobian of some states' new values into a matrix for their jump."""
        whole = np.zeros((size, len(variables)))
        whole[states] = after - np.eye(*whole.shape)[states]
        return whole

    flow, feeds, outputs, _, *ticks = matrices(frozenset(model.sample_times))
    sample_times = np.zeros(size)
    for node in network.digital:
        sample_times[[*node.states, *node.held]] = node.sample_time
    lengths = _delay_lengths(model, sample)
    return Hybrid(
        network.state_names,
        [lengths[node] for node in model.delays for _ in model.given[node]],
        len(draws),
        flow,
        feeds,
        outputs,
        [
            Tick(clock.T, clock.offset, change(model.clock_states(clock), after))
            for clock, after in zip(model.ticking, ticks, strict=True)
        ],
        {s: change(model.digital_states, matrices(s)[3]) for s in _coinciding(model.sample_times)},
        sample_times,
    )


def _coinciding(sample_times: list[float]) -> set[frozenset[float]]:
    """Each set of sample times that can tick at an instant when no other sample time does."""
    groups = (g for n in range(len(sample_times)) for g in combinations(sample_times, n + 1))
    return {
        frozenset(T for T in sample_times if not common % exactly(T))
        for common in set(map(common_period, groups))
    }
