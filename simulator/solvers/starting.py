"""Starts a diagram's blocks for a run, and tells whether a built model still fits them."""

import math
from typing import Any

from bdsim.exceptions import BlockRuntimeError

from erocket import bdsim_internals as internals
from erocket.contracts import Conditions, External, NoiseSource
from erocket.errors import block_failure
from erocket.model.stock.flags import flag_switch
from erocket.model.stock.integrator import has_modes
from erocket.model.stock.pitfalls import reads_first_values
from erocket.model.structure.network import Network
from erocket.solvers.fixed.feed import durations
from erocket.solvers.run_state import RunState
from erocket.solvers.settings import Settings, prepare
from erocket.solvers.timing import Grid, check_span, fitting_step, usual_step


def grid_for(network: Network, settings: Settings, longest: Any) -> tuple[Grid, Conditions]:
    """Choose the step if the user gave none, and tell the blocks the step and the seed."""
    end, dt = settings.end, settings.dt
    if dt is None:
        dt = usual_step(end, longest)
        prepare(network.bd, Conditions(settings.seed, settings.noise, dt))
        periods = list(durations(network).values())
        delays = [node.delay for node in network.sampled if node.delay and not node.delay_varies]
        # Delays of whole steps fly much faster, which is worth a somewhat shorter step.
        dt, for_delays = fitting_step(dt, periods), fitting_step(dt, periods + delays)
        dt = for_delays if for_delays > dt / 11 else dt
        end = math.floor(end / dt + 1e-6) * dt
    check_span(end, dt)
    conditions = Conditions(settings.seed, settings.noise, dt)
    prepare(network.bd, conditions)
    lengths = durations(network)
    return Grid(end, dt, lengths if settings.fixed_step else {}), conditions


def layout_of(network: Network) -> list[Any]:
    """The sizes and periods that a model is built on. If they change, it must be built anew."""
    layout: list[Any] = [(clock.T, clock.offset) for clock in network.clocks]
    layout += [durations(network), [node.delay for node in network.sampled]]
    for node in network.nodes:
        block = node.block
        sizes = block.nin, block.nout, block.nstates, block.ndstates
        samples = isinstance(block, NoiseSource) and block.samples_input
        period = network.computers.sample_time(block)
        layout.append(
            (sizes, samples, period, node.feeds_through, has_modes(block), node.is_switched)
        )
        layout.append(flag_switch(network, node))
        if node.resetters:  # its initial states are written into the step
            layout.append(network.initial_of(node).tolist())
    return layout


def seed_reaches_checks(network: Network) -> bool:
    """Whether the seed alone can change the layout or the notes, through a block's first noise."""
    return reads_first_values(network) or any(node.resetters for node in network.nodes)


def start_blocks(network: Network, run_state: RunState) -> None:
    """Like `bd.start`, but it gives erocket's errors, and leaves the clocks to the solver."""
    publish_samples(network)
    call_start_hooks(network, run_state)


def publish_samples(network: Network) -> None:
    """Put a sample of each signal on bdsim's ports, where blocks find its type as they start."""
    for node in network.nodes:
        internals.publish(node.block, [network.wires[wire].sample for wire in node.outputs])
    internals.record_types(network.bd)


def call_start_hooks(network: Network, run_state: RunState) -> None:
    for hook in ("reset", "configure", "start", "validate_start"):
        for index, node in enumerate(network.nodes):
            try:
                getattr(node.block, f"{hook}_safe")(*([run_state] if hook == "start" else []))
            except BlockRuntimeError as error:
                # No run follows, so unload the outside code that earlier blocks have loaded.
                for earlier in network.nodes[:index]:
                    if hook == "start" and isinstance(earlier.block, External):
                        earlier.block.done_safe(block=False)  # type: ignore[attr-defined]
                raise block_failure(node.name, 0.0, error.cause) from error.cause
    run_state.has_started = True
