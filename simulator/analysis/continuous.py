"""A diagram as ẋ = f(x, p, t) and y = g(x, p, t), with the Jacobians of f and g.

The inputs p are zero in a normal run. They are the inputs that `Ports` adds, and the unit noise of
each noisy block.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from bdsim import BlockDiagram
from bdsim.connect import Plug
from scipy.linalg import qr

from erocket.analysis.holds import is_sampled, sensors_without_holds
from erocket.analysis.noise import noise_states
from erocket.analysis.ports import Ports
from erocket.analysis.snapshot import Snapshot
from erocket.contracts import Array, Conditions, Signals, offers
from erocket.errors import UsageError
from erocket.model.graph import Graph, Values
from erocket.model.linear.hybrid import Hybrid, linearised
from erocket.model.linear.jacobian import Jacobian
from erocket.model.linear.limits import without_limits
from erocket.model.model import Model
from erocket.model.point import Nudge, Point
from erocket.model.routine import Routine
from erocket.model.structure.network import Network
from erocket.model.structure.nodes import Node
from erocket.model.verification import Sample
from erocket.solvers.outside_state import refuse_outside_state
from erocket.solvers.settings import prepare
from erocket.tracing.symbols import Symbol, unknowns
from erocket.tracing.tape import apply


@dataclass(frozen=True)
class Linear:
    """The matrices of the linearisation at one point, with ẋ (`slope`) and y (`outputs`) there."""

    slope: Array
    outputs: Array
    A: Array
    B: Array
    C: Array
    D: Array


class ContinuousModel:
    """A diagram in which everything is made continuous, so that its equilibrium is a root of f.

    Each sampled state and each delay becomes a first-order lag, ẋ = (next − x)/T, and each hold
    passes its input through. That keeps the diagram's equilibria, but not its poles. The method
    `hybrid` gives the exact linear model.

    An integrator with limits gets the derivative clip(x + f) − x, which is f unless a limit is
    near. A constrained state gets an extra term that pulls it back to its constraint, and is zero
    on it.
    """

    start: Array

    def __init__(
        self,
        bd: BlockDiagram,
        signals: dict[str, Plug],
        dt: float,
        cuts: Sequence[str] = (),
        snapshot: Snapshot | None = None,
        sampling_sensors: bool = False,
    ) -> None:
        """Build the model of `bd`, with the logged `signals` as its outputs.

        If only sensors sample, their holds are dropped: each passes its input through, and its
        noise becomes an input of the model. Pass `sampling_sensors` to keep the holds.

        With a `snapshot`, the model starts from the states and modes of that moment of a flight.
        """
        refuse_outside_state(bd)
        conditions = Conditions(step=dt)
        prepare(bd, conditions)
        bd.reset()
        smooth = {b: b.smooth for b in list[Any](bd.blocklist) if offers(b, "smooth")}
        network = Network(bd, smooth | sensors_without_holds(bd, conditions))
        self.is_sampled = sampling_sensors or is_sampled(network)
        """Whether the ticks and delays are kept, so that the poles must come from `hybrid`."""
        self.network = network = Network(bd, smooth) if self.is_sampled else network
        self.model = model = Model(network, conditions, fold_sources=False)
        self.ports = Ports(network, signals, cuts)
        self.snapshot = snapshot
        self.output_names = self.ports.output_names
        self._lay_out()
        if not len(self.start):
            raise UsageError("The diagram has no state, so it has no poles to find.")
        self._time_and_tables = unknowns(1 + sum(len(model.given[node]) for node in model.tables))
        if snapshot is not None:
            if not snapshot.time:  # the sensors take their first samples before the offsets count
                self._record()
                self.start = self.settled(0.0, self.start)
            self.ports.offsets = self._offsets_to(snapshot)
        self._record()
        self._has_objects = not all(wire.size for wire in network.wires[:-1])
        self._refuse_impure()

    def _lay_out(self) -> None:
        """Make the Symbols for x and p.

        x holds the continuous states, then the sampled states, and then the outputs of the delays.
        """
        model, network = self.model, self.network
        ticking = [node for node in model.updates if node.clock in model.ticking]
        noises = [node for node, noise in model.noises.items() if not noise.samples_input]
        self._lagged_nodes = [
            *(node for node in ticking if node not in noises),
            *model.digital_updates,
        ]
        self._own = own = [
            index for node in [*network.continuous, *self._lagged_nodes] for index in node.states
        ]
        delays = [node for node in model.delays for _ in model.given[node]]
        self.state_names = [*(network.state_names[i] for i in own), *(n.name for n in delays)]
        self.owners = [
            *(n for n in [*network.continuous, *self._lagged_nodes] for _ in n.states),
            *delays,
        ]
        """The block that each entry of x belongs to."""
        initial = network.initial_state()
        lines = [np.ravel(node.block.delay_line()[1]) for node in model.delays]
        if self.snapshot is not None:
            initial = self.snapshot.state_for(network)
            lines = [
                self.snapshot.delayed.get(n.name, v)
                for n, v in zip(model.delays, lines, strict=True)
            ]
        self.start = np.concatenate([initial[own], *lines])
        """The initial value of x."""
        nodes = [node for node in self._lagged_nodes for _ in node.states]
        self.lags = np.array([*map(_period, nodes), *(node.delay for node in delays)])
        """The time constant of the lag for each entry of x after the continuous states."""
        follows = [node in model.noises for node in nodes] + [True] * len(delays)
        self.followers = network.continuous_size + np.flatnonzero(follows)
        """The indices in x of the sensors' states and the delays, which only follow a signal."""
        self._x: list[Symbol] = unknowns(len(self.start))
        self._state: Values = initial.tolist()
        for index, symbol in zip(own, self._x, strict=False):
            self._state[index] = symbol
        self._delayed = self._x[len(own) :]

        inputs: list[tuple[str, Symbol]] = []
        for node in dict.fromkeys(visit.node for visit in network.schedule):
            inputs += [self.ports.sources[w] for w in node.outputs if w in self.ports.sources]
            # its stand-in reads noise draws where its states would be
            if node in model.noises and node.stand_in:
                for i, index in enumerate(node.states):
                    self._state[index] = draw = Symbol()
                    inputs.append((f"{node.name} noise{f' {i}' * (len(node.states) > 1)}", draw))
            elif node in noises:
                mean = model.noises[node].sample(0.0, [], np.zeros(len(node.states)))
                self._state[node.states.start : node.states.stop] = np.ravel(mean).tolist()
        self.input_names = [name for name, _ in inputs]
        self._p: list[Symbol] = [*(symbol for _, symbol in inputs), *self.ports.at_cut]

    def _record(self) -> None:
        """Make the routines that give f, g, their Jacobians and the signals."""
        graph, values, _ = self._evaluate()
        self._jacobian = Jacobian(graph, self._x + self._p, self._time_and_tables, values)
        graph, values, point = self._evaluate()
        inputs = [self._x + self._p, self._time_and_tables]
        outputs = [values[: len(self._x)], point.values(range(len(self.network.wires)))]
        self._values = Routine(
            graph, inputs, [*outputs, self._model_state(point)], failures=range(0)
        )
        self.inexact = list(dict.fromkeys(call.equation.node.name for call in graph.calls))
        """The names of the blocks that do not compile, and so need finite differences."""

    def graph(self) -> Graph:
        """A new graph, in which every block that has a trace is differentiated exactly."""
        compilation = self.model.compilation
        return Graph(compilation.traces, self.model.objects, (), compilation.publishing)

    def _offsets_to(self, snapshot: Snapshot) -> dict[int, list[float]]:
        """What to add to the outputs of digital and smoothed blocks, to give their flown values.

        This model works those outputs out anew from the present inputs. In flight they are held
        from the last tick, or lag behind. An offset corrects the value, and keeps the derivative.
        """
        flown = {
            wire: values.astype(float).tolist()
            for node in self.network.nodes
            if (node.held or node.stand_in)
            and (ports := snapshot.outputs.get((node.name, node.sample_time)))
            for wire, values in zip(node.outputs, ports, strict=True)
            if values.size
        }
        gaps: dict[int, Values] = {}

        def as_flown(node: Node, port: int | None, wire: int, values: Values) -> Values:
            if port is not None or wire not in flown:
                return values
            gaps[wire] = [apply("sub", *pair) for pair in zip(flown[wire], values, strict=True)]
            return flown[wire]

        if not flown:
            return {}
        graph, inputs = self._evaluate(as_flown)[0], [self._x + self._p, self._time_and_tables]
        routine = Routine(graph, inputs, list(gaps.values()), failures=range(0))
        found = routine(*self._arguments(snapshot.time, self.start))
        # A block in a group that is off may give no number, and its output is then not used.
        return {
            w: np.nan_to_num(gap, posinf=0, neginf=0).tolist()
            for w, gap in zip(gaps, found, strict=False)
        }

    def _evaluate(self, nudge: Nudge | None = None) -> tuple[Graph, Values, Point]:
        """Record f and g in a new graph.

        Returns the graph, the values of f and then g in one list, and a point with all the signals.
        In that point, each integrator with limits has the state clip(x + f), except in a snapshot.
        """
        model, graph, (t, *tables) = self.model, self.graph(), self._time_and_tables
        due, given = dict.fromkeys(model.sample_times, 1.0), [*tables, *self._delayed]
        state, nudge = list(self._state), nudge or self.ports.nudge
        if model.modes.switches:
            # At a steady point every edge has passed. So choose the modes, and drop the jumps.
            first = model.modes.switched(
                model.outputs(graph, t, state, given, None, nudge, due, True)
            )
            passed = first.updated(model.constraints)
            for index in (index for node in model.modes.switches for index in node.modes):
                state[index] = passed[index]
        point = model.outputs(graph, t, state, given, None, nudge, due, switching=True)
        if self.snapshot is None:
            slope = model.derivative(model.modes.switched(point))
            moved = [*map(partial(apply, "add"), self._state, slope), *state[len(slope) :]]
            limited = replace(point, state=moved).updated(model.resets)
            for index in (index for equation in model.resets for index in equation.node.states):
                slope[index] = apply("sub", limited[index], self._state[index])
        else:  # there is no search to help, and an integrator that only nears its limit is free
            slope, limited = model.derivative(model.modes.chosen(point)), state
        held = point.updated(model.constraints)
        for index in (index for equation in model.constraints for index in equation.node.states):
            slope[index] = apply("add", slope[index], apply("sub", held[index], self._state[index]))
        targets: Values = []
        for node in self._lagged_nodes:
            if node in model.digital_updates:
                old = [state[index] for index in node.states]
                targets += point.if_on(node, point.apply(model.digital_updates[node]), old)
            else:
                targets += model.update(point, node, [0.0] * model.draws_size)
        targets += [value for node in model.delays for value in point.inputs(node)[0] or ()]
        for target, x, lag in zip(targets, self._x[len(slope) :], self.lags, strict=True):
            slope.append(apply("div", apply("sub", target, x), float(lag)))
        # The jump that a switch makes, such as to a limit, is part of the state of the `Model`.
        jumped, limited = model.modes.switched(point).state, list(limited)
        for index in (index for node in model.modes.switches for index in node.states):
            limited[index] = jumped[index]
        return graph, [*slope, *self.ports.outputs(point)], replace(point, state=limited)

    def without_limits(self) -> "ContinuousModel":
        """A copy whose `linear` ignores all saturations. Its other methods are unchanged."""
        free, (graph, values, _) = copy(self), self._evaluate()
        free._jacobian = Jacobian(
            graph, self._x + self._p, self._time_and_tables, without_limits(values)
        )
        return free

    def _model_state(self, point: Point) -> Values:
        """The state vector of the `Model` that corresponds to x, with modes and held outputs.

        `point` comes from `_evaluate`. An integrator that is on a limit there is put on that limit.
        """
        state, with_modes_set = list(self._state), self.model.modes.chosen(point)
        for equation in self.model.resets:
            modes, states = equation.node.modes, equation.node.states
            for mode, index in zip(modes, states, strict=True):
                state[mode] = with_modes_set.state[mode]
                state[index] = apply("select", state[mode], point.state[index], state[index])
        for node in self.model.modes.switches:
            for index in node.own:
                state[index] = with_modes_set.state[index]
        for node in self.network.digital:
            state[node.held.start : node.held.stop] = point.values(node.outputs)
        return state

    def _arguments(self, t: float, x: Array) -> tuple[Array, Array]:
        """The two arrays that the routines take: x with p = 0, and t with the tables' outputs."""
        tables = self.model.tabulate(np.array([t]))[0]
        return np.concatenate([x, np.zeros(len(self._p))]), np.concatenate([[t], tables])

    def slope(self, t: float, x: Array) -> Array:
        """The derivative ẋ, with p = 0."""
        return self._values(*self._arguments(t, x))[0].copy()

    def wires(self, t: float, x: Array) -> Signals:
        """The value on each wire, indexed by wire number."""
        return self.model.signals(self._values(*self._arguments(t, x))[1].copy())

    def sample(self, t: float, x: Array) -> Sample:
        """The point (t, x) as an instant of a run, with the whole state vector of the `Model`."""
        arguments = self._arguments(t, x)
        given = np.r_[arguments[1][1:], x[len(x) - len(self._delayed) :]]
        return Sample(t, self._values(*arguments)[2].copy(), given)

    def tied_states(self, t: float, x: Array) -> tuple[list[int], Array]:
        """Find the continuous states that a constraint makes dependent on the others.

        For example, a quaternion's unit length fixes one of its four elements. Returns the indices
        of those states, and the matrix that gives a small change of all the continuous states from
        a change of the free ones.
        """
        model, size = self.model, self.network.continuous_size
        if not model.constraints:
            return [], np.eye(size)
        graph, sample, state = self.graph(), self.sample(t, x), unknowns(size)
        whole = [*state, *sample.state[size:].tolist()]
        point = model.outputs(graph, t, whole, sample.given.tolist())
        jacobian = Jacobian(graph, state, [], point.updated(model.constraints)[:size])
        # The rows of this matrix span the directions that the constraints forbid.
        normals = np.eye(size) - jacobian(sample.state[:size], [])[1]
        count = int(np.linalg.matrix_rank(normals, tol=1e-6))
        tied = sorted(qr(normals, pivoting=True)[2][:count].tolist())
        from_free_states = np.eye(size)
        from_free_states[tied] -= np.linalg.lstsq(normals[:, tied], normals)[0]
        from_free_states[:, tied] = 0.0
        return tied, np.where(abs(from_free_states) < 1e-12, 0.0, from_free_states)

    def settled(self, t: float, x: Array) -> Array:
        """A copy of x in which each of the `followers` equals the signal that it follows."""
        x, lags = x.copy(), self.lags[self.followers - self.network.continuous_size]
        # Each pass settles one more follower of a chain, such as a delay after a sensor.
        for _ in self.followers[:8]:
            x[self.followers] += lags * self.slope(t, x)[self.followers]
        return x

    def linear(self, t: float, x: Array) -> Linear:
        """Linearise f and g at (t, x), by finite differences if the exact Jacobian cannot serve."""
        arguments, size = self._arguments(t, x), len(x)
        values, jacobian = self._jacobian(*arguments)
        if self._has_objects or not np.isfinite(jacobian).all():  # as for a norm at zero
            values, jacobian = self._jacobian.by_differences(*arguments)
        top, bottom = jacobian[:size], jacobian[size:]
        matrices = top[:, :size], top[:, size:], bottom[:, :size], bottom[:, size:]
        return Linear(values[:size], values[size:], *matrices)

    def hybrid(self, t: float, x: Array, frozen: Sequence[int] = ()) -> Hybrid:
        """The exact linear model with its ticks and delays, without tied states.

        It also lacks the entries `frozen` of x, and the outputs held by groups that are off.
        """
        model, network = self.model, self.network
        system = linearised(model, self.graph(), self.sample(t, x), self.ports.probes())
        ticking = (node for node in model.updates if node.clock in model.ticking)
        moving = [*network.continuous, *ticking, *model.digital_updates]
        tied, from_free_states = self.tied_states(t, x)
        system = system.with_columns(from_free_states) if tied else system
        # A state that only noise drives is at rest in f, but it is not frozen.
        links, draws = system.links(), np.flatnonzero(noise_states(system))
        kept = {index for node in moving for index in node.states} - {
            *(i for i in (self._own[index] for index in frozen) if not links[i, draws].any()),
            *tied,
        }
        wires = self.wires(t, x)
        running = (node for node in network.digital if all(wires[gate] for gate in node.gates))
        kept = kept.union(*(node.held for node in running), range(system.size, system.first_draw))
        inputs, outputs = (
            range(system.flow.shape[1] - system.first_input),
            range(len(system.outputs)),
        )
        return system.part(np.array(sorted(kept), dtype=int), inputs, outputs, noisy=True)

    def _refuse_impure(self) -> None:
        """Raise if two evaluations at one point differ, as they do if a block has hidden state."""
        first, second = (
            np.concatenate(self._values(*self._arguments(0.0, self.start))) for _ in "12"
        )
        if not np.array_equal(first, second, equal_nan=True):
            raise UsageError(
                f"Cannot linearise: {' or '.join(map(repr, self.inexact))} gives another answer "
                "each time it is called. Keep state in a block's states, and use WhiteNoise."
            )


def _period(node: Node) -> float:
    return node.clock.T if node.clock else node.sample_time
