"""The rigid bodies of Simulink's Aerospace Blockset."""

from erocket.simulink.library._arguments import call, is_always, scalar, unless
from erocket.simulink.library._formulas import numbers
from erocket.simulink.matlab.values import PRODUCT, SCALAR, NotUnderstood, Value
from erocket.simulink.rules import Translation, rule
from erocket.simulink.signals import CONTINUOUS

# Both are consistent sets of units, so the equations are the same. Knots are not.
_UNITS = ("Metric (MKS)", "English (Velocity in ft/s)")
_COMMON = {"units": _UNITS[0], "mtype": "Fixed", "abi_flag": "off", "vre_flag": "off"}


def _vector(block: Translation, parameter: str, size: int) -> Value | None:
    """An initial vector, or None if it is always zero."""
    if (value := numbers(block, parameter)).size != size:
        raise NotUnderstood(f"{parameter} = {block.text(parameter)} must have {size} numbers")
    return unless(0, value)


def _start(block: Translation) -> None:
    block.period = CONTINUOUS
    block.choice("units", *_UNITS)
    block.ignore(*(name for name in block.block.parameters if name.lower().endswith("statename")))


@rule(
    "EOM3DOF",
    "3DOF (Body Axes)",
    "3DoF (Body Axes)",
    "3dof (Body Axes)",
    defaults={"axes": "Body", "v_ini": "100", "theta_ini": "0", "alpha_ini": "0", "q_ini": "0"}
    | {"pos_ini": "[0 0]", "mass": "1", "Iyy": "1", "g_in": "Internal", "g": "9.81", **_COMMON},
    ignore=["mass_e", "mass_f", "Iyy_e", "Iyy_f", "vre_flag", "mdot_flag", "g"],
)
def three_degrees(block: Translation) -> None:
    _start(block)
    block.choice("mtype", "Fixed")
    block.choice("axes", "Body")
    speed, attack = scalar(block, "v_ini"), scalar(block, "alpha_ini")
    velocity = f"{speed.within(PRODUCT)} * np.array([np.cos({attack.code}), np.sin({attack.code})])"
    if is_always(attack, 0):
        velocity = f"({speed.code}, 0)"
    is_wired = block.choice("g_in", {"Internal": False, "External": True})
    if len(block.inputs) != 3 + is_wired or any((s.size or 1) > 1 for s in block.inputs):
        raise NotUnderstood("it takes two forces, a moment and perhaps gravity, each one number")
    code = call(
        "blocks.Body3DOF",
        mass=scalar(block, "mass"),
        inertia=scalar(block, "Iyy"),
        gravity="None" if is_wired else scalar(block, "g"),
        position=_vector(block, "pos_ini", 2),
        velocity=None if is_always(speed, 0) else velocity,
        pitch=unless(0, scalar(block, "theta_ini")),
        pitch_rate=unless(0, scalar(block, "q_ini")),
    )
    outputs = dict.fromkeys([".pitch", ".pitch_rate", ".pitch_acceleration"], SCALAR)
    outputs |= dict.fromkeys([".position", ".body_velocity", ".body_acceleration"], (2, 1))
    if block.flag("abi_flag"):
        outputs[".inertial_acceleration"] = (2, 1)
    inputs = [".force_x", ".force_z", ".moment", *[".g"] * is_wired]
    block.make(code, inputs, list(outputs), list(outputs.values()))


@rule(
    "EOM6DOF",
    *(
        f"{mass}{degrees} ({attitude})"
        for mass in ("", "Simple Variable Mass ")
        for degrees in ("6DOF", "6DoF")
        for attitude in ("Euler Angles", "Quaternion")
    ),
    defaults=dict.fromkeys(["xme_0", "Vm_0", "eul_0", "pm_0"], "[0 0 0]")
    | {"mass_0": "1", "mass_e": "0.5", "mass_f": "2", "aMode": "0", **_COMMON}
    | {"inertia": "eye(3)", "inertia_e": "eye(3)", "inertia_f": "2*eye(3)"},
    # k_quat pulls a quaternion back to unit length, which Body6DOF restores at every step.
    ignore=["mass_e", "mass_f", "inertia", "inertia_e", "inertia_f", "vre_flag", "k_quat"],
)
def six_degrees(block: Translation) -> None:
    _start(block)
    varies, is_quaternion = block.kind.startswith("Simple"), "Quaternion" in block.kind
    if block.has("mtype"):
        varies = block.choice("mtype", {"Fixed": False, "Simple Variable": True})
    if block.has("rep"):
        is_quaternion = block.choice("rep", {"Euler Angles": False, "Quaternion": True})
    if varies:
        block.choice("vre_flag", "off")
        block.choice("abi_flag", "off")
    for index, signal in enumerate(block.inputs[:2]):
        block.expect(index, (3, 1))
        if signal.size not in (None, 3):
            raise NotUnderstood("its force and its moment must each have 3 numbers")
    masses = [scalar(block, name).code for name in ("mass_e", "mass_f") if varies]
    code = call(
        "blocks.Body6DOF",
        mass=scalar(block, "mass_0"),
        inertia=numbers(block, "inertia_e" if varies else "inertia"),
        position=_vector(block, "xme_0", 3),
        velocity=_vector(block, "Vm_0", 3),
        angles=_vector(block, "eul_0", 3),
        rates=_vector(block, "pm_0", 3),
        quaternion="True" if is_quaternion else None,
        masses=f"({', '.join(masses)})" if varies else None,
        full_inertia=numbers(block, "inertia_f") if varies else None,
    )
    if not is_quaternion:
        block.note("Its Euler angles are given within ±π. Older releases let them run on.")
    ports = [".earth_velocity", ".position", ".angles", ".rotation", ".body_velocity", ".rates"]
    ports += [".angular_acceleration", ".body_acceleration"]
    ports += [".fuel"] * varies + [".inertial_acceleration"] * block.flag("abi_flag")
    shapes = [{".rotation": (3, 3), ".fuel": SCALAR}.get(port, (3, 1)) for port in ports]
    block.make(code, [".force", ".moment", *[".mass_rate"] * varies], ports, shapes)
